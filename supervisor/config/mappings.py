"""MIDI mappings: checked, put in the audio thread's form, and put in words."""

from ...common.errors import LumaError
from ...common.plugin import Port
from ...common.units import parse_value
from ...shm import control_block
from .control_names import ControlNames
from .settings import Mapping

NOTE_OFF, NOTE_ON, CONTROL_CHANGE, PROGRAM_CHANGE, PITCH_BEND = 0x80, 0x90, 0xB0, 0xC0, 0xE0


def bind(names: ControlNames, mapping: Mapping) -> control_block.RawBinding:
    """Check a mapping, and put it in the form that the audio thread reads."""
    port = names.find(mapping.control)
    if not isinstance(port, Port) or not port.is_input:
        raise LumaError(f"{port.symbol} is not a control input, so MIDI cannot be mapped to it.")
    sources = {
        CONTROL_CHANGE: mapping.cc,
        NOTE_ON: mapping.note,
        PITCH_BEND: 0 if mapping.bend else None,
    }
    chosen = [(status, number) for status, number in sources.items() if number is not None]
    if len(chosen) != 1:
        raise LumaError(f"The mapping of {port.symbol} needs exactly one of cc, note and bend.")

    scale = names.scale(port)
    low, high = (
        fallback if typed is None else parse_value(typed, scale, port.symbol)
        for typed, fallback in ((mapping.min, scale.minimum), (mapping.max, scale.maximum))
    )
    if scale.toggled or scale.trigger:
        low, high = low or 0.0, 1.0 if high is None else high
    if low is None or high is None or low == high:
        raise LumaError(f"The mapping of {port.symbol} needs a min and a max that differ.")
    flags = (
        (control_block.BIND_TOGGLE, mapping.toggle),
        (control_block.BIND_PICKUP, mapping.pickup),
        (control_block.BIND_LOGARITHMIC, scale.logarithmic),
        (
            control_block.BIND_INTEGER,
            scale.integer or scale.enumeration or scale.toggled or scale.trigger,
        ),
    )
    status, number = chosen[0]
    channel = mapping.channel - 1 if mapping.channel else control_block.ANY_CHANNEL
    return control_block.RawBinding(
        status, channel, number, sum(flag for flag, on in flags if on), port.index, low, high
    )


def in_words(mapping: Mapping) -> str:
    """As the `map` command takes it."""
    words = [mapping.control]
    for key in ("cc", "note", "bend", "channel", "min", "max", "toggle", "pickup"):
        value = getattr(mapping, key)
        if value is True and key not in ("min", "max"):
            words.append(key)
        elif value is not None and (value is not False or key in ("min", "max")):
            words += [key, f"{value:g}" if isinstance(value, float) else str(value)]
    return " ".join(words)
