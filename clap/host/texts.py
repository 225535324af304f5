"""A parameter's text, both ways, and what that tells of its unit and its choices.

CLAP declares neither. The panel, the web page and rig files need them without a running plugin, so
the scan reads them off the text of many values.
"""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from ...common.errors import LumaError, fold
from ...common.plugin import Curve, Scale, ScalePoint
from ...common.units import SWITCH_WORDS, as_float32, fits_float32, parse_value, shortest
from .plugin import HostedPlugin, Param

_GLANCE_SAMPLES = 4
_SAMPLES = 65
_FINE_SAMPLES = 513
_MOST_CHOICES = 128
_MOST_UNDECLARED_CHOICES = 16
_CURVE_ERROR = 1e-3
_NUMBER = re.compile(r"([-+]?\d+(?:\.(\d+))?)\s*(\D*)", re.ASCII)
_NONSENSE = "?no such value?"


class _Sample(NamedTuple):
    value: float
    text: str


class _Reading(NamedTuple):
    number: float
    slack: float
    """Half of the last digit that was printed."""


def value_of_text(plugin: HostedPlugin, param_id: int, text: str) -> float | None:
    """Many plugins answer 0 to any text at all, so an answer counts only if it reads the same."""
    if (param := next((each for each in plugin.parameters() if each.id == param_id), None)) is None:
        return None
    value = plugin.text_to_value(param.id, text)
    if value is None or not math.isclose(value, param.clamp(value), rel_tol=1e-6, abs_tol=1e-9):
        return None
    back = plugin.value_to_text(param.id, value) or ""
    if _squeezed(text) == _squeezed(back):
        return value
    if not _NUMBER.fullmatch(text.strip()):
        return value if plugin.text_to_value(param.id, _NONSENSE) is None else None
    typed, shown = (_reading(each, _unit_of(back)) for each in (text.strip(), back))
    return value if typed and shown and _agrees(typed.number, shown) else None


def bounds_of(param: Param) -> tuple[float | None, float | None]:
    """A knob needs two different ends, or else an open one."""
    low, high = (
        shortest(end) if fits_float32(end) else None for end in (param.minimum, param.maximum)
    )
    return low, None if low == high else high


class Scales:
    """A large plugin has thousands of parameters, but few kinds, and each kind is studied once."""

    def __init__(self, plugin: HostedPlugin) -> None:
        self._plugin = plugin
        self._by_kind: dict[object, Scale] = {}

    def of(self, param: Param) -> Scale:
        # A new instance sounds as in any other host only if we leave its values alone.
        first = self._plugin.value(param.id)
        default = param.default if first is None else first
        is_bounded = None not in bounds_of(param)
        glance = _sample(self._plugin, param, _GLANCE_SAMPLES, False) if is_bounded else []
        name = re.sub(r"\d+", "", param.name)
        kind = name, param.minimum, param.maximum, param.is_stepped, default, *glance
        if kind not in self._by_kind:
            self._by_kind[kind] = _scale_of(self._plugin, param, default)
        return self._by_kind[kind]


def _scale_of(plugin: HostedPlugin, param: Param, default: float) -> Scale:
    low, high = bounds_of(param)
    # Not strict, since the range may change. The audio thread keeps to the one in force.
    scale = Scale(low, high, integer=param.is_stepped)
    scale = replace(scale, default=scale.clamp(shortest(as_float32(default))))
    if low is None or high is None:
        return scale

    # Some plugins spread any number of steps between 0 and 1.
    has_whole_steps = param.is_stepped and high - low > 1
    is_short = has_whole_steps and high - low < _MOST_CHOICES
    samples = _sample(plugin, param, round(high - low) + 1 if is_short else _SAMPLES, is_short)
    numbers = [each for each in samples if _NUMBER.fullmatch(each.text)]
    unit = _unit_of(numbers[0].text) if numbers else ""
    readings = {each: found for each in numbers if (found := _reading(each.text, unit))}
    words = _choices(plugin, param, scale, [each for each in samples if each not in readings])
    is_plain = all(_agrees(each.value, readings[each], param.is_stepped) for each in readings)
    if len(readings) > len(words) and is_plain:
        is_switch = param.is_stepped and (low, high) == (0, 1)
        return replace(scale, unit=unit, points=words[:_MOST_CHOICES], toggled=is_switch)

    count = len({each.text for each in samples})
    if param.is_stepped and not has_whole_steps and count > 2:
        samples = _sample(plugin, param, _FINE_SAMPLES, False)
        count, scale = len({each.text for each in samples}), replace(scale, integer=False)
    is_choice = count <= (_MOST_CHOICES if param.is_stepped else _MOST_UNDECLARED_CHOICES)
    if is_choice and count > 1 and (is_short or not has_whole_steps):
        return _with_choices(scale, _choices(plugin, param, scale, samples))
    curve = _curve(plugin, param, unit, readings) if len(readings) > len(samples) / 2 else None
    is_travel = (low, high) == (0, 1)
    return replace(scale, curve=curve, points=words if curve else (), normalized=is_travel)


def _squeezed(text: str) -> str:
    return fold(text).replace(" ", "")


def _unit_of(text: str) -> str:
    match = _NUMBER.fullmatch(text)
    return match[3] if match else ""


def _reading(text: str, unit: str) -> _Reading | None:
    """In `unit`, since a plugin may go over from Hz to kHz on the way up."""
    if not (match := _NUMBER.fullmatch(text)):
        return None
    try:
        factor = 1.0 if match[3] == unit else parse_value(f"1 {match[3]}", Scale(unit=unit), "")
    except LumaError:
        return None
    number = float(match[1]) * factor
    return (
        _Reading(number, factor / 2 / 10 ** len(match[2] or "")) if fits_float32(number) else None
    )


def _agrees(number: float, reading: _Reading, is_stepped: bool = False) -> bool:
    """A whole digit may be lost, since some plugins cut where they should round."""
    slack = max(2 * reading.slack, is_stepped) + abs(number) * _CURVE_ERROR
    return abs(number - reading.number) < slack


def _sample(plugin: HostedPlugin, param: Param, count: int, is_whole: bool) -> list[_Sample]:
    span = param.maximum - param.minimum
    values = (param.minimum + span * step / (count - 1) for step in range(count))
    return [
        _Sample(value, text)
        for value in (map(round, values) if is_whole else values)
        if (text := plugin.value_to_text(param.id, value))
    ]


def _choices(
    plugin: HostedPlugin, param: Param, scale: Scale, samples: Sequence[_Sample]
) -> tuple[ScalePoint, ...]:
    """For each text, the value that stands for it best."""
    points = []
    for text, group in itertools.groupby(samples, lambda each: each.text):
        values = [each.value for each in group]
        ends = [each for each in values if each in (param.minimum, param.maximum)]
        own = None if scale.integer else plugin.text_to_value(param.id, text)
        offers = [scale.default, *ends, own, values[len(values) // 2]]
        fitting = (
            value
            for offer in offers
            if offer is not None
            if plugin.value_to_text(param.id, value := scale.clamp(as_float32(offer))) == text
        )
        points.append(ScalePoint(shortest(next(fitting, values[0])), text))
    return tuple(dict.fromkeys(points))


def _with_choices(scale: Scale, points: tuple[ScalePoint, ...]) -> Scale:
    if [(point.value, SWITCH_WORDS.get(fold(point.label))) for point in points] == [(0, 0), (1, 1)]:
        return replace(scale, toggled=True)
    return replace(scale, points=points, enumeration=True)


def _curve(
    plugin: HostedPlugin, param: Param, unit: str, readings: dict[_Sample, _Reading]
) -> Curve | None:
    """A text is rounded, so the value that truly has it is the one that the plugin reads it as."""
    step = (param.maximum - param.minimum) / (_SAMPLES - 1)
    exact: dict[float, float] = {}
    for sample, reading in readings.items():
        own = plugin.text_to_value(param.id, sample.text)
        is_near = own is not None and abs(own - sample.value) < step / 2
        value = own if own is not None and is_near else sample.value
        exact.setdefault(reading.number, param.clamp(value))
    knots = [(shortest(value), number) for number, value in exact.items()]

    # A sweep in ratios may still begin at a reading of 0.
    offers = [Curve(unit, tuple(knots)), Curve(unit, tuple(k for k in knots if k[1] > 0), True)]
    valid = [each for each in offers if len(each.knots) >= len(knots) - 1 and each.is_valid]
    return min(map(_simplified, valid), key=lambda each: len(each.knots), default=None)


def _simplified(curve: Curve) -> Curve:
    """Without the knots that their neighbours imply."""
    knots = curve.knots
    line = replace(curve, knots=(knots[0], knots[-1]))
    floor = 0 if curve.is_geometric else abs(knots[-1][1] - knots[0][1]) * _CURVE_ERROR
    errors = [abs(line.reading(x) - y) / (max(abs(y), floor) or math.inf) for x, y in knots]
    worst = errors.index(max(errors))
    if errors[worst] <= _CURVE_ERROR or worst in (0, len(knots) - 1):
        return line
    left, right = (replace(curve, knots=part) for part in (knots[: worst + 1], knots[worst:]))
    return replace(curve, knots=_simplified(left).knots + _simplified(right).knots[1:])
