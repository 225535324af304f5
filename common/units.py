"""Values as people type and read them."""

import math
import re
import struct

from .errors import LumaError, fold, suggestion
from .notes import NOTE_UNIT, note_number
from .plugin import Scale

_FAMILIES = (
    {"hz": 1.0, "khz": 1e3, "mhz": 1e6},
    {"ms": 1e-3, "s": 1.0, "min": 60.0},
    {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3},
    {"ct": 1.0, "semi": 100.0, "oct": 1200.0},
)
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "%": "percent pc",
        "ct": "cent cents",
        "db": "dbfs decibel decibels",
        "deg": "\N{DEGREE SIGN} degree degrees",
        "frames": "frame samp sample samples",
        "hz": "hertz",
        "in": "inch inches",
        "min": "mins minute minutes",
        "ms": "msec millisecond milliseconds",
        "oct": "octave octaves",
        "s": "sec secs second seconds",
        "semi": "st semitone semitones",
        "bars": "bar",
        "beats": "beat",
    }.items()
    for spelling in spellings.split()
}
SWITCH_WORDS = {"on": 1.0, "true": 1.0, "yes": 1.0, "off": 0.0, "false": 0.0, "no": 0.0}
_NUMBER = re.compile(r"([-+]?(?:\d++[.,]?\d*+|[.,]\d++)(?:e[-+]?\d++)?)\s*+(\D*)", re.ASCII)
_LEVEL = re.compile("gain|level|vol|thresh|db", re.I)
_NO_LEVEL = re.compile("pan$|pitch|tun(e|ing)|freq|rate$|time$|speed|damp|octave|offset", re.I)
_SIGNED_FACTOR = re.compile("mix|mult|scale|feedb", re.I)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_LARGEST_FLOAT = 3.4028234663852886e38


def as_float32(value: float) -> float:
    within = max(-_LARGEST_FLOAT, min(_LARGEST_FLOAT, value))
    return float(struct.unpack("f", struct.pack("f", within))[0])


def fits_float32(value: float) -> bool:
    return abs(value) <= _LARGEST_FLOAT


def shortest(value: float) -> float:
    """The briefest decimal that is the same 32-bit float: 0.1, not 0.10000000149."""
    if not fits_float32(value):
        return value
    exact = as_float32(value)
    briefs = (float(f"{exact:.{digits}g}") for digits in range(6, 10))
    return next(
        (each for each in briefs if abs(each) <= _LARGEST_FLOAT and as_float32(each) == exact),
        exact,
    )


def format_value(value: float, scale: Scale) -> str:
    for point in scale.points:
        if math.isclose(point.value, value, rel_tol=1e-6):
            return point.label
    if scale.toggled:
        return "on" if value > 0 else "off"
    if curve := scale.curve:
        reading = f"{float(f'{curve.reading(value):.4g}'):g}"
        return f"{reading} {curve.unit}" if curve.unit else f"={reading}"
    return f"{value:.6g} {scale.unit}".rstrip()


def format_range(scale: Scale) -> str:
    low, high = scale.minimum, scale.maximum
    if low is not None and high is not None:
        words = f"{low:g} to {high:g}"
    elif low is not None or high is not None:
        words = f"at most {high:g}" if low is None else f"at least {low:g}"
    else:
        return ""
    if scale.curve:
        return f"{words} ({format_range(scale.curve.scale)})"
    return f"{words} {scale.unit}".rstrip()


def parse_value(typed: str | float, scale: Scale, name: str) -> float:
    """Read a number, with or without a unit, a switch word, or a scale point's label."""
    if isinstance(typed, str):
        value = _read(typed, scale, name)
    else:
        value = float(typed) if abs(typed) <= _LARGEST_FLOAT else math.inf
    if not fits_float32(value):
        raise LumaError(f"{name} needs a finite number, not {typed}.")
    nearest = scale.clamp(value)
    # The slack lets a bound be typed as format_range() rounds it.
    if not math.isclose(value, nearest, rel_tol=1e-5):
        raise LumaError(f"{typed} is out of range: {name} takes {format_range(scale)}.")
    return nearest


def _read(typed: str, scale: Scale, name: str) -> float:
    text = fold(typed).replace("\N{MINUS SIGN}", "-")
    labels = {fold(point.label): point.value for point in scale.points}
    match = _NUMBER.fullmatch(text)
    # A bare number is a number, so that what `get` prints can always be set again.
    if text in labels and not (match and not match[2]):
        return labels[text]
    if text == "default":
        return scale.default
    if text in SWITCH_WORDS and (scale.toggled or (scale.minimum, scale.maximum) == (0, 1)):
        return SWITCH_WORDS[text]
    if scale.curve and (text.startswith("=") or (match and match[2])):
        return scale.curve.value(parse_value(text.removeprefix("="), scale.curve.scale, name))
    if not match and scale.unit == NOTE_UNIT and not labels:
        return _read_note(text, typed, name)
    if not match:
        choices = [point.label for point in scale.points]
        hint = suggestion(typed, choices) or (
            f" Its choices: {', '.join(choices)}." * bool(choices)
        )
        raise LumaError(f"'{typed}' is not a number, which {name} needs.{hint}")

    number = float(match[1].replace(",", "."))
    if _THOUSANDS.fullmatch(match[1]) and scale.clamp(number * 1000) == number * 1000:
        raise LumaError(f"'{typed}' is ambiguous. Write {number:g} or {number * 1000:g}.")
    return _convert(number, match[2], scale, name) if match[2] else number


def _read_note(text: str, typed: str, name: str) -> float:
    if (number := note_number(text)) is None:
        raise LumaError(
            f"'{typed}' is no note, which {name} needs. "
            "Write a number, or a name such as C4 (which is 60), F#2 or Bb3."
        )
    return float(number)


def plain_unit(text: str) -> str:
    """Equal for the spellings of one unit."""
    return _SPELLINGS.get(fold(text), fold(text))


def _convert(number: float, unit: str, scale: Scale, name: str) -> float:
    unit, own = plain_unit(unit), plain_unit(scale.unit)
    if unit == own or (unit, own) == ("k", "khz"):
        return number
    if unit == "k":
        return number * 1000
    for family in _FAMILIES:
        if unit in family and own in family:
            return number * family[unit] / family[own]
    if unit == "%" and not own and (scale.minimum, scale.maximum) == (0, 1):
        return number / 100
    if unit == "db" and own in ("", "g"):
        factor = float(10 ** (min(number, 999) / 20))
        if own or _is_gain_factor(scale, name):
            return factor
        if _is_in_decibels(scale, name):
            return number
        raise LumaError(
            f"{name} declares no unit, so {number:g} dB could be {number:g}, {factor:.4g} "
            "or neither. Give the bare number."
        )
    if not own and any(unit in family for family in _FAMILIES):
        raise LumaError(f"{name} declares no unit. Give the bare number.")
    raise LumaError(f"{name} is in {scale.unit or 'plain numbers'}, not in '{unit}'.")


def _may_be_level(name: str) -> bool:
    return bool(_LEVEL.search(name) or not _NO_LEVEL.search(name))


def _is_gain_factor(scale: Scale, name: str) -> bool:
    """Whether a control with no unit has a range that only a factor would have."""
    low, high = scale.minimum, math.inf if scale.maximum is None else scale.maximum
    is_stepped = scale.toggled or scale.integer or scale.enumeration
    if low is None or not 0 <= low <= 1 <= high or is_stepped or scale.normalized:
        return False
    if scale.logarithmic or math.isclose(low * high, 1):
        return True
    # From 0 up to 12 or 24, and at rest on 0, is how a boost in dB looks too.
    may_be_boost = scale.default == 0 and high >= 6 and not math.log2(high).is_integer()
    return scale.default <= 1 and not may_be_boost and _may_be_level(name)


def _is_in_decibels(scale: Scale, name: str) -> bool:
    """A factor goes below zero only to turn the phase, and then no further than a few times."""
    if scale.minimum is None:
        return bool(_LEVEL.search(name))
    is_signed_factor = -scale.minimum == scale.maximum and _SIGNED_FACTOR.search(name)
    return scale.minimum < -2 and not is_signed_factor and _may_be_level(name)
