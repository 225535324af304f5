"""A keyboard zone, as controls of the host's own. docs/rig-format.md says what each does."""

from .notes import NOTE_UNIT
from .plugin import Plugin, Port, Scale, ScalePoint

PREFIX = "host.keys."

_SWITCH = Scale(0, 1, 1, toggled=True)
SCALES = {
    "on": _SWITCH,
    "low": Scale(0, 127, 0, NOTE_UNIT, integer=True),
    "high": Scale(0, 127, 127, NOTE_UNIT, integer=True),
    "transpose": Scale(-127, 127, 0, "semi", integer=True),
    "channel": Scale(0, 16, 0, points=(ScalePoint(0, "any"),), integer=True),
    "send_channel": Scale(0, 16, 0, points=(ScalePoint(0, "same"),), integer=True),
    "velocity_low": Scale(0, 127, 0, integer=True),
    "velocity_high": Scale(0, 127, 127, integer=True),
    "sustain": _SWITCH,
    "bend": _SWITCH,
    "aftertouch": _SWITCH,
    "modulation": _SWITCH,
    "expression": _SWITCH,
    "controllers": _SWITCH,
    "program_change": _SWITCH,
}
"""In the order of ZoneSetting in protocol.h."""


def zone_controls(plugin: Plugin) -> tuple[Port, ...]:
    """They follow the host's other controls. A plugin that takes no MIDI has none."""
    if not any(port.midi and port.is_input for port in plugin.ports):
        return ()
    first = len(plugin.ports) + len(plugin.host_controls())
    return tuple(
        Port(index, PREFIX + key, PREFIX + key, "control", True, scale, group="Host")
        for index, (key, scale) in enumerate(SCALES.items(), first)
    )
