"""Workarounds that both a DSP and the wire agent need."""
