"""The process that runs a plugin: Python sets it up, and the C in core/ does the audio."""
