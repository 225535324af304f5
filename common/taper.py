"""Where a value lies along a knob's travel, and how it is shown."""

import math

from .errors import fold
from .notes import NOTE_UNIT, note_name
from .plugin import Scale
from .units import format_value

_LARGEST_PLAIN_NUMBER = 1e7


class Taper:
    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        # A knob needs two ends, though a port need not name them. Typing reaches the rest.
        reach = max(1.0, 2 * abs(scale.default), 100.0 if scale.integer else 0.0)
        low, high = scale.minimum, scale.maximum
        if low is None:
            low = min(0.0, 2 * scale.default, 0.0 if high is None or high > 0 else high - reach)
        self._low, self._high = low, max(low, 0.0) + reach if high is None else high

    @property
    def origin(self) -> float:
        """Where the lit part of the travel starts: at zero, if that lies within it."""
        return self.position(0) if self._low < 0 < self._high else 0.0

    def position(self, value: float) -> float:
        """From 0 to 1."""
        low, high = self._low, self._high
        if low == high:
            return 0.0
        value = low if math.isnan(value) else min(max(value, low), high)
        if self._scale.logarithmic:
            return math.log(value / low) / math.log(high / low)
        return (value - low) / (high - low)

    def value(self, position: float) -> float:
        low, high = self._low, self._high
        if low == high or not 0 < position < 1:
            return low if position <= 0 else high
        if self._scale.logarithmic:
            value = float(f"{low * (high / low) ** position:.4g}")
        else:
            # Finer than any hand, yet a number that can be read and typed again.
            value = round(low + (high - low) * position, 3 - math.floor(math.log10(high - low)))
        return min(max(round(value) if self._scale.integer else value, low), high)

    def nudged(self, value: float, distance: float) -> float:
        """The value some way further along; at least one step away, if there is room."""
        moved = self.value(self.position(value) + distance)
        if self._scale.integer and moved == value:
            return min(max(value + math.copysign(1, distance), self._low), self._high)
        return moved


def pressed_value(scale: Scale) -> float:
    """What fires a trigger: the end of its range at which it does not rest."""
    highest = 1.0 if scale.maximum is None else scale.maximum
    return highest if highest != scale.default else scale.minimum or 0.0


def as_shown(typed: str, scale: Scale) -> str:
    """A bare number that is typed over a readout has the readout's unit, where that differs."""
    if scale.curve and typed.strip()[-1:].isdigit():
        return f"={typed.strip().removeprefix('=')}"
    if scale.unit == "G" and fold(typed).removesuffix("db").strip() in ("-\N{INFINITY}", "-inf"):
        return "0 G"
    return f"{typed} dB" if scale.unit == "G" and typed.rstrip()[-1:].isdigit() else typed


def readout(value: float, scale: Scale) -> str:
    """Short enough to fit under a knob."""
    is_labelled = any(math.isclose(point.value, value, rel_tol=1e-6) for point in scale.points)
    if scale.curve and scale.curve.unit and not is_labelled:
        return readout(scale.curve.reading(value), scale.curve.scale)
    if is_labelled or scale.toggled or scale.curve or not abs(value) < _LARGEST_PLAIN_NUMBER:
        return format_value(value, scale)
    number, unit = value, scale.unit
    if unit == NOTE_UNIT and value == round(value) and not scale.points:
        return note_name(round(value))
    if unit == "G" and value >= 0:  # A gain as a factor, which no musician thinks in
        return f"{round(20 * math.log10(value), 1) + 0:g} dB" if value else "-\N{INFINITY} dB"
    if abs(value) >= 1000 and unit in ("Hz", "ms"):
        number, unit = value / 1000, "kHz" if unit == "Hz" else "s"
    digits = f"{number:.0f}" if abs(number) >= 1000 else f"{round(number, 4) + 0:.4g}"
    return f"{digits} {unit}".rstrip()
