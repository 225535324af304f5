"""For plugin authors: gdb, crash reports, replay, the twin, and reloading a rebuilt plugin."""
