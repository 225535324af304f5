"""One control as the page draws it. Tapers and units are applied here, so the page knows none."""

import math
import os

import msgspec

from ....common.notes import note_name
from ....common.plugin import Scale, Value
from ....common.taper import Taper, readout
from ....common.units import format_range
from ....shm.channel import Message

_PITCHES_HZ = (16.0, 12_500.0)
_A4_HZ, _A4_NOTE = 440.0, 69


class Dial:
    def __init__(self, described: Message) -> None:
        """`described` is a control in the result of the command `describe`."""
        self.widget: str = described["widget"]
        self.type: str = described["type"]
        self.scale = msgspec.convert(described["scale"], Scale)
        self.taper = Taper(self.scale)
        self.is_pitch = False
        """It is shown as a tuner."""
        self._described = described

    @property
    def is_measured_frequency(self) -> bool:
        unit = self.scale.unit
        is_in_hertz = unit == "Hz" if unit else "freq" in self._described["name"].casefold()
        return self.widget == "meter" and is_in_hertz

    def layout(self) -> Message:
        scale, widget = self.scale, self.widget
        shown = scale.curve.scale if scale.curve else scale
        if self.is_pitch:
            widget = "tuner"
        elif widget == "meter" and scale.toggled:
            widget = "lamp"
        elif widget == "meter" and None in (scale.minimum, scale.maximum):
            widget = "readout"
        return {key: self._described[key] for key in ("symbol", "name", "label")} | {
            "widget": widget,
            "origin": self.taper.origin,
            "range": "" if scale.unit == "G" else format_range(shown),
            "points": [point.label for point in scale.points],
            "mappable": self.type == "port" and self.widget != "meter",
        }

    def reading(self, value: Value | None) -> Message:
        if value is None:
            return {"text": "", "position": self.taper.origin}
        if isinstance(value, str):
            name = os.path.basename(value) if self.type == "path" else value
            return {"text": name, "position": 0, "path": value}
        reading: Message = {"text": readout(value, self.scale)}
        reading["position"] = round(self.taper.position(value), 4)
        if self.scale.toggled:
            reading["on"] = value > 0
        if points := self.scale.points:
            reading["point"] = min(range(len(points)), key=lambda n: abs(points[n].value - value))
        if self.is_pitch and _PITCHES_HZ[0] <= value <= _PITCHES_HZ[1]:
            note = _A4_NOTE + 12 * math.log2(value / _A4_HZ)
            reading |= {"note": note_name(round(note)), "cents": round(100 * (note - round(note)))}
        return reading
