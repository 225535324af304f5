"""The ways in to the commands: the socket, the console, a FIFO and OSC, and their clients."""
