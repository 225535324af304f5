"""Some of PipeWire's settings for JACK clients, which the wire agent must not leave to jack.conf.

Ports have no aliases without jack.fill-aliases (in 1.4.2; 0.3.65 always has them). With
jack.default-as-system, they would be renamed without notice at each change of the default.
Without jack.show-midi, each new MIDI port would seem lost.
"""


def agent_properties(given: str) -> str:
    """For PIPEWIRE_PROPS."""
    own = "jack.fill-aliases = true jack.default-as-system = false jack.show-midi = true"
    return f"{{ {given.strip().removeprefix('{').removesuffix('}')} {own} }}"
