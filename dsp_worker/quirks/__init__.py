"""Workarounds for JACK servers, each named for what it works around."""
