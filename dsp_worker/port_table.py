"""Turns a plugin's description into the core's table of ports."""

import math
import re
from typing import Any

from ..common.plugin import Plugin, Port
from ._core import ffi, lib

_KINDS = {
    "audio": lib.PORT_AUDIO,
    "cv": lib.PORT_CV,
    "control": lib.PORT_CONTROL,
    "atom": lib.PORT_ATOM,
    "unknown": lib.PORT_UNCONNECTED,
}
_CONTROL_SIGNAL = re.compile(
    r"[(\[](k?hz|bpm|ms|samples|cents|db)[)\]]|\b(cv|control)\b"
    r"|^(freq|frequency|pitch|tempo|bpm|period|note)( out(put)?)?$",
    re.IGNORECASE,
)
"""Plugins older than CV ports put control signals on audio ports, and only the name tells."""


def make_port_table(plugin: Plugin, sample_rate: float) -> Any:
    """A Ports*. It lasts as long as the process, so what it points to is never freed."""
    allocate = ffi.new_allocator(lib.malloc, None)
    specs = allocate("PortSpec[]", len(plugin.ports))
    patch_port = plugin.patch_port()
    for spec, port in zip(specs, plugin.ports, strict=True):
        spec.kind = _KINDS[port.kind]
        spec.flags = _flags(port, patch_port)
        if port.kind in ("control", "cv"):
            scale = port.scale_at(sample_rate)
            spec.minimum = -math.inf if scale.minimum is None else scale.minimum
            spec.maximum = math.inf if scale.maximum is None else scale.maximum
            spec.default_value = scale.default
        if port.kind != "control":
            spec.symbol = lib.strdup(port.symbol.encode())
    return lib.ports_new(specs, len(specs))


def _flags(port: Port, patch_port: Port | None) -> int:
    traits = (
        (lib.PORT_INPUT, port.is_input),
        (lib.PORT_MIDI, port.midi),
        (lib.PORT_POSITION, port.position),
        (lib.PORT_PATCH, port is patch_port),
        (lib.PORT_SIDE_CHAIN, port.side_chain),
        (lib.PORT_TRIGGER, port.scale.trigger),
        (lib.PORT_STRICT, port.scale.strict),
        (lib.PORT_NOT_SOUND, port.kind == "audio" and bool(_CONTROL_SIGNAL.search(port.name))),
        (lib.PORT_ENABLED, port.designation == "enabled"),
        (lib.PORT_FREEWHEELING, port.designation == "freewheeling"),
        (lib.PORT_TEMPO, port.designation == "tempo"),
        (lib.PORT_LATENCY, port.designation == "latency"),
    )
    return sum([flag for flag, applies in traits if applies])
