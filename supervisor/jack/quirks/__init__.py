"""Workarounds for the servers, each named for what it works around."""
