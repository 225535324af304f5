"""What the processes share. protocol.h is the contract; these modules are its Python face."""
