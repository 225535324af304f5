"""An LV2 plugin host for Linux that a crash cannot silence."""

__version__ = "0.1.0"
