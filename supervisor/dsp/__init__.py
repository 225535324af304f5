"""DSP processes as the supervisor sees them, and their crash reports."""
