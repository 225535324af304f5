"""MIDI mappings: checked, put in the audio thread's form, and put in words."""

from ...common.errors import LumaError
from ...common.plugin import Port
from ...common.units import parse_value
from ...shm import control_block
from .control_names import ControlNames
from .settings import Mapping

NOTE_OFF, NOTE_ON, CONTROL_CHANGE, PROGRAM_CHANGE, PITCH_BEND = 0x80, 0x90, 0xB0, 0xC0, 0xE0
FINE_OFFSET = 32
"""How far above a 14-bit controller its low bits are."""
ENCODERS: dict[bool | str, int] = {
    True: control_block.ENCODING_TWOS_COMPLEMENT,
    "twos-complement": control_block.ENCODING_TWOS_COMPLEMENT,
    "offset": control_block.ENCODING_OFFSET,
    "sign-bit": control_block.ENCODING_SIGN_BIT,
}
_USUAL_STEPS = 127
_MOST_SINGLE_STEPS = 255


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
    is_stepped = scale.integer or scale.enumeration or scale.toggled or scale.trigger
    by_ones = is_stepped and not scale.logarithmic and 1 <= abs(high - low) <= _MOST_SINGLE_STEPS
    steps = mapping.steps or (round(abs(high - low)) if by_ones else _USUAL_STEPS)
    flags = (
        (control_block.BIND_TOGGLE, mapping.toggle),
        (control_block.BIND_PICKUP, mapping.pickup),
        (control_block.BIND_LOGARITHMIC, scale.logarithmic),
        (control_block.BIND_INTEGER, is_stepped),
    )
    status, number = chosen[0]
    channel = mapping.channel - 1 if mapping.channel else control_block.ANY_CHANNEL
    bits, encoding = sum(flag for flag, on in flags if on), _encoding(mapping, port.symbol)
    return control_block.RawBinding(
        status, channel, number, bits, port.index, low, high, encoding, steps
    )


def _encoding(mapping: Mapping, symbol: str) -> int:
    if mapping.steps and not mapping.relative:
        raise LumaError(f"The mapping of {symbol} has steps, which are an encoder's. Add relative.")
    if not (mapping.fine or mapping.relative):
        return control_block.ENCODING_7_BIT
    kind, others = ("relative", ("fine", "pickup")) if mapping.relative else ("fine", ())
    if mapping.cc is None:
        raise LumaError(f"The mapping of {symbol} is {kind}, which needs a cc.")
    for other in ("toggle", *others):
        if getattr(mapping, other):
            raise LumaError(f"The mapping of {symbol} cannot be both {kind} and {other}. Keep one.")
    if mapping.relative:
        return ENCODERS[mapping.relative]
    if mapping.cc >= FINE_OFFSET:
        raise LumaError(
            f"The mapping of {symbol} is fine, which needs a cc from 0 to {FINE_OFFSET - 1}. "
            f"Give that of the high bits; the low bits are {FINE_OFFSET} above it."
        )
    return control_block.ENCODING_14_BIT


def in_words(mapping: Mapping) -> str:
    """As the `map` command takes it."""
    words = [mapping.control]
    for key in Mapping.__struct_fields__[1:]:
        value = getattr(mapping, key)
        if value is True and key not in ("min", "max"):
            words.append(key)
        elif value is not None and (value is not False or key in ("min", "max")):
            words += [key, f"{value:g}" if isinstance(value, float) else str(value)]
    return " ".join(words)
