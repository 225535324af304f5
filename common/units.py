"""Values as people type and read them."""

import math
import re
import struct

from .errors import LumaError, fold, suggestion
from .plugin import Scale

UNIT_SYMBOLS = {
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
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)\s*(\D*)", re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_LARGEST_FLOAT = 3.4028234663852886e38


def as_float32(value: float) -> float:
    within = max(-_LARGEST_FLOAT, min(_LARGEST_FLOAT, value))
    return float(struct.unpack("f", struct.pack("f", within))[0])


def shortest(value: float) -> float:
    """The briefest decimal that is the same 32-bit float: 0.1, not 0.10000000149."""
    if not abs(value) <= _LARGEST_FLOAT:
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
    return f"{value:.6g} {scale.unit}".rstrip()


def format_range(scale: Scale) -> str:
    low, high = scale.minimum, scale.maximum
    if low is not None and high is not None:
        words = f"{low:g} to {high:g}"
    elif low is not None or high is not None:
        words = f"at most {high:g}" if low is None else f"at least {low:g}"
    else:
        return ""
    return f"{words} {scale.unit}".rstrip()


def parse_value(typed: str | float, scale: Scale, name: str) -> float:
    """Read a number, with or without a unit, a switch word, or a scale point's label."""
    if isinstance(typed, str):
        value = _read(typed, scale, name)
    else:
        value = float(typed) if abs(typed) <= _LARGEST_FLOAT else math.inf
    if not abs(value) <= _LARGEST_FLOAT:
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


def _convert(number: float, unit: str, scale: Scale, name: str) -> float:
    unit, own = (_SPELLINGS.get(each, each) for each in (unit, fold(scale.unit)))
    if unit == own:
        return number
    if unit == "k":
        return number * 1000
    for family in _FAMILIES:
        if unit in family and own in family:
            return number * family[unit] / family[own]
    if unit == "%" and not own and (scale.minimum, scale.maximum) == (0, 1):
        return number / 100
    if unit == "db" and own in ("", "g"):
        # Plugins often leave the unit out. A range that dips below zero cannot be a factor.
        is_factor = scale.minimum is not None and scale.minimum >= 0
        if not is_factor:
            return number
        if own or scale.logarithmic or scale.clamp(1) == 1 >= scale.default:
            return float(10 ** (min(number, 999) / 20))
    if not own and any(unit in family for family in _FAMILIES):
        raise LumaError(f"{name} declares no unit. Give the bare number.")
    raise LumaError(f"{name} is in {scale.unit or 'plain numbers'}, not in '{unit}'.")
