"""The generic panel."""
