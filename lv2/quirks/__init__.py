"""Workarounds for lilv and the libraries beneath it, each with the versions that need it.

The versions are those in Debian 12 and 13. Three faults are avoided by doing without the library:

- lilv (0.24.14, 0.24.26) prints a syntax error and goes on with half of the file, so
  turtle_checks.py reads each file first.
- lilv's state writer (0.24.14) overwrites in place and can delete the user's files, so
  state_writer.py writes the Turtle.
- sratom (0.6.14) rounds floats to eight decimals and crashes on malformed input, so
  turtle_atoms.py converts atoms.
"""
