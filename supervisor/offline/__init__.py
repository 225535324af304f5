"""Plugins run from files, with no JACK: render and replay."""
