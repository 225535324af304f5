"""Typed descriptions of plugins. They are plain data, and travel to the children as JSON."""

import math
from itertools import pairwise
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

PortKind = Literal["audio", "cv", "control", "atom", "unknown"]
Designation = Literal["control", "enabled", "freewheeling", "latency", "tempo"]
ValueType = Literal["float", "double", "int", "long", "bool", "string", "path", "uri", "urid"]
Value = float | int | bool | str


def last_part(uri: str) -> str:
    """What follows the last `#`, `/` or `:`."""
    uri = uri.rstrip("#/:")
    return uri[max(map(uri.rfind, "#/:")) + 1 :]


class ScalePoint(Struct, frozen=True):
    value: float
    label: str


class Curve(Struct, frozen=True):
    """What a control's numbers stand for, where they are not in the unit that people know."""

    unit: str
    knots: tuple[tuple[float, float], ...]
    """Pairs of a value and its reading. Values rise; readings all rise, or all fall."""
    is_geometric: bool = False
    """Between two knots the reading grows by a factor, and not by a step."""

    def reading(self, value: float) -> float:
        pieces = pairwise(self.knots)
        (x0, y0), (x1, y1) = next((p for p in pieces if value <= p[1][0]), self.knots[-2:])
        part = min(max((value - x0) / (x1 - x0), 0), 1)
        return y0 * math.pow(y1 / y0, part) if self.is_geometric else y0 + (y1 - y0) * part

    def value(self, reading: float) -> float:
        reading = self.scale.clamp(reading)
        pieces = pairwise(self.knots)
        (x0, y0), (x1, y1) = next(
            (a, b) for a, b in pieces if (a[1] - reading) * (b[1] - reading) <= 0
        )
        if self.is_geometric:
            return x0 + (x1 - x0) * math.log(reading / y0) / math.log(y1 / y0)
        return x0 + (x1 - x0) * (reading - y0) / (y1 - y0)

    @property
    def is_valid(self) -> bool:
        steps = [(b[0] - a[0], b[1] - a[1]) for a, b in pairwise(self.knots)]
        least = 1e-30 if self.is_geometric else -1e38
        return (
            bool(steps)
            and all(abs(x) < 1e38 and least < y < 1e38 for x, y in self.knots)
            and all(dx > 0 and dy * steps[0][1] > 0 for dx, dy in steps)
        )

    @property
    def scale(self) -> "Scale":
        """Of the readings."""
        ends = self.knots[0][1], self.knots[-1][1]
        return Scale(min(ends), max(ends), unit=self.unit)


class Scale(Struct, frozen=True, omit_defaults=True):
    """The numbers that a control takes, and how to show them."""

    minimum: float | None = None
    maximum: float | None = None
    default: float = 0.0
    unit: str = ""
    points: tuple[ScalePoint, ...] = ()
    toggled: bool = False
    integer: bool = False
    enumeration: bool = False
    logarithmic: bool = False
    trigger: bool = False
    strict: bool = False
    """It must never get a value outside its range. Other ranges are only advice."""
    normalized: bool = False
    """0 to 1 is a knob's travel, and the plugin does not say what that stands for."""
    curve: Curve | None = None

    def clamp(self, value: float) -> float:
        if self.minimum is not None:
            value = max(value, self.minimum)
        return value if self.maximum is None else min(value, self.maximum)


class Port(Struct, frozen=True, omit_defaults=True):
    index: int
    symbol: str
    name: str
    kind: PortKind
    is_input: bool
    scale: Scale = Scale()
    per_sample_rate: bool = False
    """The bounds are fractions of the sample rate; see scale_at()."""
    designation: Designation | None = None
    group: str = ""
    hidden: bool = False
    optional: bool = False
    side_chain: bool = False
    midi: bool = False
    position: bool = False
    """Takes time:Position."""
    patch: bool = False
    minimum_size: int = 0
    classes: tuple[str, ...] = ()
    """Only of a port whose kind is unknown."""
    id: int | None = None
    """What the plugin itself calls it by, in a format where that is not the index or the symbol."""

    def scale_at(self, sample_rate: float) -> Scale:
        """The scale in plain units, with a default that lies within its bounds."""
        scale = self.scale
        if self.per_sample_rate:
            low, high = (
                None if bound is None else bound * sample_rate
                for bound in (scale.minimum, scale.maximum)
            )
            # The spec leaves open whether the default is a fraction too, and plugins differ.
            is_fraction = scale.clamp(scale.default) == scale.default
            default = scale.default * sample_rate if is_fraction else scale.default
            scale = replace(scale, minimum=low, maximum=high, default=default)
        default = scale.clamp(scale.default)
        return scale if default == scale.default else replace(scale, default=default)


class Parameter(Struct, frozen=True, omit_defaults=True):
    """A property that is set and read by patch messages."""

    uri: str
    symbol: str
    """A short name that no port or other parameter of the plugin has."""
    name: str
    type: ValueType
    writable: bool
    scale: Scale = Scale()
    group: str = ""

    @property
    def is_number(self) -> bool:
        return self.type in ("float", "double", "int", "long", "bool")


class Notification(Struct, frozen=True):
    """A ui:portNotification. An empty protocol means the port's usual one."""

    port: int
    protocol: str


class Ui(Struct, frozen=True):
    uri: str
    classes: tuple[str, ...]
    binary: str
    bundle: str
    required_features: tuple[str, ...]
    optional_features: tuple[str, ...]
    extensions: tuple[str, ...]
    notifications: tuple[Notification, ...]
    problem: str = ""
    """Why its description could not be read whole."""


class Plugin(Struct, frozen=True):
    uri: str
    name: str
    category: str
    author: str
    version: str
    bundle: str
    binary: str
    data_files: tuple[str, ...]
    has_default_state: bool
    required_features: tuple[str, ...]
    optional_features: tuple[str, ...]
    required_options: tuple[str, ...]
    ports: tuple[Port, ...]
    parameters: tuple[Parameter, ...]
    uis: tuple[Ui, ...]
    interfaces: tuple[str, ...] = ()
    """The extensions that its description says it has."""
    format: str = "lv2"

    def ports_of(self, *kinds: PortKind, is_input: bool) -> list[Port]:
        return [port for port in self.ports if port.kind in kinds and port.is_input == is_input]

    @property
    def sends_midi(self) -> bool:
        return any(port.midi and not port.is_input for port in self.ports)

    def patch_port(self) -> Port | None:
        """The atom input that takes patch messages."""
        inputs = self.ports_of("atom", is_input=True)
        return min(
            inputs, key=lambda port: (port.designation != "control", not port.patch), default=None
        )

    def parameter_called(self, uri: str) -> Parameter | None:
        """By the URI that its Turtle declares, or by a namesake under the plugin's own URI.

        Some plugins' Turtle and code disagree on a parameter's namespace.
        """
        exact = [each for each in self.parameters if each.uri == uri]
        if exact or not uri.startswith(self.uri):
            return next(iter(exact), None)
        strays = (each for each in self.parameters if not each.uri.startswith(self.uri))
        return next((each for each in strays if last_part(each.uri) == last_part(uri)), None)

    def host_controls(self) -> tuple[Port, ...]:
        """The host's own controls, in the order of HOST_* in protocol.h."""
        switch = Scale(0, 1, 0, toggled=True)
        scales = {
            "bypass": switch,
            "mute": switch,
            "mix": Scale(0, 1, 1),
            "panic": Scale(0, 1, 0, toggled=True, trigger=True),
            "volume": Scale(-90, 12, 0, unit="dB"),
        }
        return tuple(
            Port(index, f"host.{word}", word.title(), "control", True, scale, group="Host")
            for index, (word, scale) in enumerate(scales.items(), len(self.ports))
        )


class Entry(Struct, frozen=True):
    """An installed plugin, as `list` shows it."""

    uri: str
    name: str
    category: str
    format: str = "lv2"


class Preset(Struct, frozen=True):
    uri: str
    label: str
    files: tuple[str, ...]
    """The files that describe it."""
