"""A CLAP plugin's main thread, for the children that load one: the scanner, a DSP and an editor."""
