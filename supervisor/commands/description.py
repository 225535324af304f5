"""What a program needs in order to draw a plugin's controls."""

import math

import msgspec

from ...common.plugin import Parameter, Port
from ...common.sections import Control, sections_of, short_name, widget_for
from ...common.units import format_range
from ...common.zone import PREFIX as ZONE_PREFIX
from ...shm.channel import Message
from ..dsp.controls import Controls
from ..system.text import table
from .registry import Answer, Call, command


@command("describe")
async def describe(call: Call) -> Answer:
    """Describe every control, output and parameter, in the sections that the panel shows."""
    controls = call.slot.controls
    found = _sections(controls)
    sections = [
        {"heading": heading, "kind": kind}
        | {"controls": [_describe(controls, each, heading) for each in members]}
        for heading, kind, members in found
    ]
    rows = [
        [heading, each.symbol, each.name, format_range(controls.scale(each))]
        for heading, _, members in found
        for each in members
    ]
    return Answer({"title": controls.plugin.name, "sections": sections}, table(rows))


def _sections(controls: Controls) -> list[tuple[str, str, list[Control]]]:
    shown = sections_of(controls.plugin)
    symbols = {each.symbol for members in shown.values() for each in members}
    hidden: list[Control] = [
        port
        for port in (*controls.inputs, *controls.outputs)
        if port.symbol not in symbols and port.designation != "freewheeling"
    ]
    keys: list[Control] = list(filter(_is_of_zone, controls.host_inputs))
    every = [
        *((heading, "plugin", members) for heading, members in shown.items()),
        ("Host", "host", list[Control](controls.plugin.host_controls())),
        ("Keyboard", "keys", keys),
        ("Hidden", "hidden", hidden),
    ]
    return [section for section in every if section[2]]


def _describe(controls: Controls, control: Control, heading: str) -> Message:
    scale = msgspec.to_builtins(controls.scale(control))
    return {
        "symbol": control.symbol,
        "name": _name(control),
        "label": _name(control) if _is_of_zone(control) else short_name(control, heading),
        "widget": widget_for(control),
        "type": control.type if isinstance(control, Parameter) else "port",
        "designation": control.designation if isinstance(control, Port) else None,
        # JSON has no infinity, and a bound that is left out says the same.
        "scale": {key: each for key, each in scale.items() if each not in (math.inf, -math.inf)},
    }


def _is_of_zone(control: Control) -> bool:
    return control.symbol.startswith(ZONE_PREFIX)


def _name(control: Control) -> str:
    if _is_of_zone(control):
        return control.symbol.removeprefix(ZONE_PREFIX).replace("_", " ").capitalize()
    return control.name
