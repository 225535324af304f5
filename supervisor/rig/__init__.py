"""Several plugins as one: starting, stopping, scenes, and saving a rig."""
