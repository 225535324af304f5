"""Starts DSPs and the wire agent by fork, so that they share memory and skip their imports."""
