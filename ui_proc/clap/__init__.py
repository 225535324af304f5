"""A CLAP plugin's editor: of a silent instance in this process, or of the DSP's own."""
