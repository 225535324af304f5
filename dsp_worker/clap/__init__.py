"""A CLAP plugin in a DSP process."""
