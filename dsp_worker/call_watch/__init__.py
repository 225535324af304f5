"""The library that tells `check` what a plugin asks of the C library."""
