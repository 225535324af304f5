"""How the web page reads and moves a control."""

import msgspec
import pytest

from luma_supervise.common.plugin import Scale
from luma_supervise.common.units import parse_value
from luma_supervise.supervisor.remote.web.actions import Gesture
from luma_supervise.supervisor.remote.web.live_plugin import LivePlugin

HERTZ = Scale(20, 20000, 1000, "Hz", logarithmic=True)


def plugin_with(widget, **scales):
    controls = [
        {"symbol": name, "name": name, "label": name, "widget": widget, "type": "port"}
        | {"scale": msgspec.to_builtins(scale)}
        for name, scale in scales.items()
    ]
    plugin = LivePlugin("fx")
    plugin.describe({"sections": [{"controls": controls}]})
    return plugin


@pytest.mark.parametrize(
    ("scale", "position", "text"),
    [
        (HERTZ, 2 / 3, "2 kHz"),
        (Scale(0, 2, 1, "G"), 0.25, "-6 dB"),
        (Scale(0, 2, 1, "G"), 0, "-\N{INFINITY} dB"),
        (Scale(0, 120, 0, "note", integer=True), 0.5, "C4"),
    ],
)
def test_a_position_follows_the_taper_and_its_text_can_be_typed_back(scale, position, text):
    dial = plugin_with("knob", x=scale).dial("x")
    value = Gesture(position=position).value(dial, None)
    assert dial.reading(value) == {"text": text, "position": pytest.approx(position, abs=1e-4)}
    typed = Gesture(typed=text).value(dial, None)
    assert parse_value(typed, scale, "x") == pytest.approx(value, rel=0.01)


@pytest.mark.parametrize(
    ("outputs", "widgets"),
    [
        ({"pitch": HERTZ, "level": Scale(0, 1)}, ["tuner", "meter"]),
        ({"FREQ": Scale(0, 1000), "count": Scale()}, ["tuner", "readout"]),
        ({"low": HERTZ, "high": HERTZ}, ["meter", "meter"]),
    ],
)
def test_a_lone_frequency_is_a_tuner(outputs, widgets):
    (section,) = plugin_with("meter", **outputs).layout["sections"]
    assert [control["widget"] for control in section["controls"]] == widgets


def test_a_range_with_no_width_can_be_shown():
    assert plugin_with("knob", x=Scale(3, 3, 3)).dial("x").reading(3.0)["position"] == 0
