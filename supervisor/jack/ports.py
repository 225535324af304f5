"""A plugin's JACK ports, and the wires that a user may ask for."""

from collections.abc import Mapping

from ...common.errors import LumaError, suggestion
from ...common.plugin import Plugin, Port
from ...lv2.uris import XSD
from ..system import paths
from .graph import Wire

CONTROL_PORT = "midi-control"
CLOCK_PORT = "midi-clock"
"""Only the first plugin of a rig that sends MIDI clock has it."""
FEEDBACK_PORT = "midi-feedback"
"""JACK has it only once a wire from it is wanted."""
_MAX_PORT_BYTES = 319
_METADATA = "http://jackaudio.org/metadata/"

Label = tuple[str, str, str]
"""A key of JACK's metadata, a value, and its type."""


def jack_ports(plugin: Plugin) -> dict[str, bool]:
    """For each of the client's ports, whether it is an input."""
    return {port.symbol: port.is_input for port in _in_jack(plugin)} | {CONTROL_PORT: True}


def labels_of(client: str, plugin: Plugin) -> dict[str, list[Label]]:
    """What patchbays show of each port."""
    return {
        f"{client}:{port.symbol}": [
            (_METADATA + "pretty-name", port.name or port.symbol, "text/plain"),
            (_METADATA + "order", str(port.index), XSD + "integer"),
            *([(_METADATA + "signal-type", "CV", "text/plain")] if port.kind == "cv" else []),
        ]
        for port in _in_jack(plugin)
    }


def _in_jack(plugin: Plugin) -> list[Port]:
    return [port for port in plugin.ports if port.midi or port.kind in ("audio", "cv")]


def port_is_input(plugin: Plugin, symbol: str) -> bool:
    ports = jack_ports(plugin) | {FEEDBACK_PORT: False}
    if symbol not in ports:
        hint = suggestion(symbol, ports) or f" Its ports: {', '.join(ports)}."
        raise LumaError(f"{plugin.name} has no JACK port '{symbol}'.{hint}")
    return ports[symbol]


def check_port_name(port: str) -> None:
    if (
        not all(port.partition(":"))
        or not port.isprintable()
        or len(port.encode()) > _MAX_PORT_BYTES
    ):
        raise LumaError(f"'{port[:_MAX_PORT_BYTES]}' is no JACK port name. Write CLIENT:PORT.")


def check_not_misspelt(port: str, plugins: Mapping[str, Plugin]) -> None:
    """Refuses what would be one of our ports but for case or spaces, since it would never come."""
    client, _, symbol = port.partition(":")
    for name, plugin in plugins.items():
        is_alike = client != name and client.strip().casefold() == name.casefold()
        if is_alike and client not in plugins and symbol.strip() in jack_ports(plugin):
            raise LumaError(
                f"The rig has no plugin '{client}'. Did you mean {name}:{symbol.strip()}? "
                f"For another program's port of that name, write {client}*:{symbol}."
            )


def wire_for(name: str, plugin: Plugin, ours: str, theirs: str) -> Wire:
    """The wire between one of our ports, by symbol, and any JACK port."""
    public_name = paths.jack_name(name)
    symbol = ours.removeprefix(f"{name}:")
    check_port_name(theirs)
    port = f"{public_name}:{symbol}"
    return (theirs, port) if port_is_input(plugin, symbol) else (port, theirs)
