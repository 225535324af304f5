"""What a control's numbers stand for, which many plugins say only in passing."""

import re

from msgspec.structs import replace

from ..common.plugin import Port
from ..common.units import plain_unit
from .uris import LV2, RDFS, UNITS
from .world import Node, World, text_of

_NAMESPACES = (UNITS, UNITS.replace("/extensions/", "/extension/"))
"""The second is a misspelling that plugins have copied from one another."""

_SYMBOLS = {
    "bar": "bars",
    "beat": "beats",
    "bpm": "BPM",
    "cent": "ct",
    "cm": "cm",
    "coef": "",
    "db": "dB",
    "degree": "deg",
    "frame": "frames",
    "hz": "Hz",
    "inch": "in",
    "khz": "kHz",
    "km": "km",
    "m": "m",
    "mhz": "MHz",
    "midiNote": "note",
    "mile": "mi",
    "min": "min",
    "mm": "mm",
    "ms": "ms",
    "oct": "oct",
    "pc": "%",
    "s": "s",
    "semitone12TET": "semi",
}
_BY_PLAIN_UNIT = {plain_unit(symbol): symbol for symbol in _SYMBOLS.values()}
# In a name, these are as likely to mean something else: Gain (M), Note (Min), Level (In).
_NOT_IN_NAMES = ("M", "S", "min", "Min", "in", "In", "note", "Note", "ST", "St", "MS", "PC")


def unit_of(world: World, control: Node) -> str:
    """The unit that is declared or, failing that, in the name, as in "Makeup gain (dB)"."""
    for namespace in _NAMESPACES:
        for unit in world.nodes(control, namespace + "unit"):
            standard = _SYMBOLS.get(text_of(unit).removeprefix(namespace))
            return world.text(unit, namespace + "symbol") if standard is None else standard
    name = world.text(control, LV2 + "name", RDFS + "label")
    for word in re.findall(r"[(\[](?:in )?([^)\]]+)[)\]]", name):
        if word not in _NOT_IN_NAMES and (symbol := _BY_PLAIN_UNIT.get(plain_unit(word))):
            return symbol
    return ""


def mark_normalized(ports: list[Port]) -> list[Port]:
    """A plugin whose every knob runs from 0 to 1, as in VST, scales each in a way of its own."""
    knobs = [
        port
        for port in ports
        if port.kind == "control" and port.is_input and not port.designation
        if not (port.scale.toggled or port.scale.integer or port.scale.enumeration)
    ]
    ranges = {(port.scale.minimum, port.scale.maximum, port.scale.unit) for port in knobs}
    if len(knobs) < 2 or ranges != {(0, 1, "")}:
        return ports
    return [
        replace(port, scale=replace(port.scale, normalized=True)) if port in knobs else port
        for port in ports
    ]
