"""Says why a wire is missing, or the server is stuck, and what to do about it."""

from ...common.errors import suggestion
from ..system.problem import Problem
from .graph import Wire, client_of
from .names import is_midi_pattern, is_pattern
from .patchbay import Patchbay
from .wanted import Resolved

_DEFAULTS = {"system:playback_": "output", "system:capture_": "input"}


def stuck_server(kind: str | None) -> Problem:
    if kind == "pipewire":
        text = "PipeWire does not answer. Restart it: systemctl --user restart pipewire."
    else:
        text = (
            "jackd does not answer. Continue or end any JACK program that is stopped, "
            "as in a debugger, or else restart jackd."
        )
    return Problem("server-not-answering", text)


def missing_wire(wire: Wire, patchbay: Patchbay) -> Problem:
    resolved = patchbay.wanted.resolved.get(wire) or Resolved({}, {}, set())
    text = f"Cannot wire {wire[0]} to {wire[1]}: {_reason(wire, resolved, patchbay)}"
    return Problem("wire-missing", text, " -> ".join(wire))


def _reason(wire: Wire, resolved: Resolved, patchbay: Patchbay) -> str:
    if not patchbay.graph.ports:
        return "the server's ports cannot be read. If this lasts, restart the server."
    ends = (wire[0], resolved.sources, False), (wire[1], resolved.sinks, True)
    for name, ports, is_input in ends:
        if not ports:
            return _no_such_port(name, is_input, patchbay)
        if any(port.is_input != is_input for port in ports.values()):
            side = "an output" if is_input else "an input"
            return f"{name} is {side}. Name another port; a wire runs from an output to an input."
    if resolved.is_mismatched:
        source, sink = (next(iter(ports.values())).kind for _, ports, _ in ends)
        return f"the first is for {source} and the second for {sink}. Name ports of one kind."
    if not resolved.links:
        return "you have cut its links to the ports that are here. Use `connect` to have them back."
    return "the server refuses. See that the other program is running, and read the server's log."


def _no_such_port(name: str, is_input: bool, patchbay: Patchbay) -> str:
    members = patchbay.members
    if client_of(name) in members.public_names:
        return f"'{client_of(name)}' has no such port at present. See its `status`."
    fix = "correct the name, or `disconnect` the wire."
    if is_midi_pattern(name):
        return f"no MIDI device matches. Plug it in (jackd needs -X seq, or a2jmidid -e), {fix}"
    if is_pattern(name):
        return f"no port matches {name}. Plug in the device, {fix}"
    for prefix, side in _DEFAULTS.items():
        if name.startswith(prefix):
            return f"there is no default {side} with that channel. Plug one in or choose one, {fix}"
    ports = patchbay.graph.ports
    known = {members.public_port(each) for each in ports if ports[each].is_input == is_input}
    hint = suggestion(name, sorted(known))
    return f"there is no port {name}. Plug in the device or start the program, {fix}{hint}"
