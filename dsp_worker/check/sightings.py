"""Puts the entries of core/check/logbook.h into words."""

from typing import Any

from ...common.check_steps import Sighting
from ...common.plugin import Plugin, Port
from .._core import ffi, lib

_CALLS = {
    lib.SAW_ALLOCATION: ("allocation", "which can wait for the allocator or the kernel"),
    lib.SAW_LOCK: ("lock", "which can wait for another thread"),
    lib.SAW_SLEEP: ("sleep", "which gives up the processor"),
    lib.SAW_IO: ("io", "which can wait for a file or a terminal"),
}
_FLOAT_BYTES = 4


def read_logbook(logbook: Any, plugin: Plugin) -> list[Sighting]:
    """It is the work of a process that may be broken, so any field can be nonsense."""
    found = []
    for entry in logbook.sightings[0 : min(logbook.count, len(logbook.sightings))]:
        port = plugin.ports[entry.port] if entry.port < len(plugin.ports) else None
        kind, subject, text = _words(entry, port)
        frames = entry.backtrace.frames[0 : min(entry.backtrace.depth, len(entry.backtrace.frames))]
        addresses = tuple(int(ffi.cast("uintptr_t", frame)) for frame in frames)
        found.append(
            Sighting(kind, text, entry.step, entry.frame, subject, addresses, entry.by_signal)
        )
    return found


def _words(entry: Any, port: Port | None) -> tuple[str, str, str]:
    """The kind, subject and text of a sighting."""
    detail, call = (str(ffi.string(each), errors="replace") for each in (entry.detail, entry.call))
    if entry.kind in _CALLS:
        kind, why = _CALLS[entry.kind]
        return kind, "", f"{call}() calls {detail}(), {why}."
    if entry.kind == lib.SAW_LEAK:
        return "leak", "", f"Each instance leaks {entry.amount} bytes that {call}() allocates."
    if port is None:
        text = "It writes beside a control port, as if that held more than one value."
        return "control-overrun", "", text

    name = f"the {'input' if port.is_input else 'output'} '{port.symbol}'"
    if entry.kind in (lib.SAW_OVERRUN, lib.SAW_UNDERRUN):
        kind = "overrun" if entry.kind == lib.SAW_OVERRUN else "underrun"
        side = "past the end" if entry.kind == lib.SAW_OVERRUN else "before the start"
        where = f"{port.symbol}[{entry.amount // _FLOAT_BYTES}], in a block of {entry.block}"
        where = f"at byte {entry.amount}" if port.kind == "atom" else where
        return kind, port.symbol, f"It writes {side} of {name}: {where}."
    if entry.kind == lib.SAW_INPUT_WRITTEN:
        kind = "control-written" if port.kind == "control" else "input-written"
        return kind, port.symbol, f"It writes to {name}, which belongs to the host."
    if entry.kind == lib.SAW_UNWRITTEN:
        where = f"{port.symbol}[{entry.amount}], in a block of {entry.block}"
        return "unwritten", "", f"It leaves samples of {name} unwritten, the first being {where}."
    if entry.kind == lib.SAW_NOT_FINITE:
        return (
            "control-nan" if port.kind == "control" else "nan",
            "",
            f"It puts {detail} in {name}.",
        )
    if entry.kind == lib.SAW_NO_ATOM:
        return "no-atom", "", f"It writes nothing to {name}, not even an empty sequence."
    when = f": at {entry.amount}, in a block of {entry.block}" if entry.amount else ""
    kind = "event-time" if entry.kind == lib.SAW_BAD_TIME else "bad-atom"
    return kind, detail, f"To {name} it writes {detail}{when}."
