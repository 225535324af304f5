"""The JACK server and its wires."""
