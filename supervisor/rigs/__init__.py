"""Rig files: reading, checking and writing them, and the scenes that they define."""
