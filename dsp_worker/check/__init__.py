"""The DSP side of `check`: runs steps with a plugin, each batch in a process of its own."""
