"""Commands for the rig as a whole."""
