"""Asks PipeWire itself for default devices and pretty names, which its JACK layer gets wrong.

Seen in 0.3.65 and 1.4.2:

- The layer gives no notice of a new default.
- Its system:playback_1 may be an input of the default *source*. With no microphone, that is
  some other sink.
- While any program subscribes to the metadata, the server drops changes for all the others. The
  layer then believes in the old default for good. We subscribe afresh when a program has come or
  gone, but seldom otherwise, since that can cost the others a change in turn.
"""

import contextlib
import json
import time
from collections.abc import Callable, Iterator
from typing import Any

from .pipewire_protocol import VERSION, Connection

_CORE, _CLIENT, _REGISTRY, _METADATA = range(4)
_HELLO, _SYNC, _GET_REGISTRY, _DESTROY = 1, 2, 5, 7
_DONE = 1
_UPDATE_PROPERTIES = 2
_BIND = 1
_GLOBAL, _GLOBAL_REMOVE = 0, 1
_INTERFACE = "PipeWire:Interface:"
_SIDES = {"default.audio.sink": "playback", "default.audio.source": "capture"}
_PRETTY_NAME = "http://jackaudio.org/metadata/pretty-name"
_SOON_SECONDS = 0.5
_SELDOM_SECONDS = 30.0


class PipeWireMetadata:
    """Raises OSError when the server has gone."""

    def __init__(self, socket_path: str) -> None:
        self.refresh_due = time.monotonic() + _SELDOM_SECONDS
        self.objects: dict[int, tuple[str, dict[str, str]]] = {}
        """By id, the kind and the properties of each."""
        self.on_added: Callable[[int], None] = lambda id: None
        self._metadata: int | None = None
        self._pretty_names: dict[int, str] = {}
        self._node_names: dict[str, str] = {}
        """By side. They are kept while the session manager is away."""
        self._is_synced = False
        self._connection = connection = Connection(socket_path)
        connection.call(_CORE, _HELLO, VERSION)
        connection.call(_CLIENT, _UPDATE_PROPERTIES, (1, "application.name", "luma-wires"))
        connection.call(_CORE, _GET_REGISTRY, VERSION, _REGISTRY)

    def fileno(self) -> int:
        return self._connection.socket.fileno()

    def catch_up(self) -> None:
        """Wait for the registry, and then for the metadata, so that the first graph is whole."""
        for _ in range(2):
            self._is_synced = False
            self._connection.call(_CORE, _SYNC, _CORE, 0)
            while not self._is_synced:
                self.read()

    def read(self) -> bool:
        """For when the socket is readable. Returns whether a default or a name has changed."""
        before = list(self.default_ports()), dict(self._pretty_names)
        for source, opcode, arguments in self._connection.receive():
            if (source, opcode) == (_REGISTRY, _GLOBAL):
                self._on_added(*arguments[:5])
            elif (source, opcode) == (_REGISTRY, _GLOBAL_REMOVE):
                self._on_removed(arguments[0])
            elif (source, opcode) == (_CORE, _DONE):
                self._is_synced = True
            elif source == _METADATA:
                self._on_property(*arguments[:4])
        return (list(self.default_ports()), self._pretty_names) != before

    def refresh_if_due(self) -> None:
        if time.monotonic() >= self.refresh_due:
            self.refresh_due = time.monotonic() + _SELDOM_SECONDS
            if self._metadata is not None:
                self._connection.call(_CORE, _DESTROY, _METADATA)
                self._subscribe(self._metadata)

    def pretty_names(self) -> Iterator[tuple[int, str]]:
        """Each with the number that JACK has for its port."""
        for number, name in self._pretty_names.items():
            kind, port = self.objects.get(number, ("", {}))
            if kind == "Port" and port.get("object.serial", "").isdigit():
                yield int(port["object.serial"]), name

    def default_ports(self) -> Iterator[tuple[str, int]]:
        """Each name such as system:playback_1, with the number that JACK has for its port."""
        for side, node_name in self._node_names.items():
            nodes = {
                str(number)
                for number, (kind, node) in self.objects.items()
                if kind == "Node" and node.get("node.name") == node_name
            }
            for kind, port in self.objects.values():
                if kind == "Port" and port.get("node.id") in nodes and _side_of(port) == side:
                    with contextlib.suppress(KeyError, ValueError):
                        channel, serial = int(port["port.id"]) + 1, int(port["object.serial"])
                        yield f"system:{side}_{channel}", serial

    def _subscribe(self, metadata: int) -> None:
        self._metadata = metadata
        kind = f"{_INTERFACE}Metadata"
        self._connection.call(_REGISTRY, _BIND, metadata, kind, VERSION, _METADATA)

    def _refresh_soon(self) -> None:
        self.refresh_due = min(self.refresh_due, time.monotonic() + _SOON_SECONDS)

    def _on_added(self, number: int, _: int, kind: str, __: int, items: list[Any]) -> None:
        kind = kind.removeprefix(_INTERFACE)
        properties = dict(zip(items[1::2], items[2::2], strict=False))
        if kind in ("Client", "Node", "Port", "Link"):
            self.objects[number] = kind, properties
            self.on_added(number)
        is_default = kind == "Metadata" and properties.get("metadata.name") == "default"
        if is_default and self._metadata is None:
            self._subscribe(number)
        if is_default or kind == "Client":
            self._refresh_soon()

    def _on_removed(self, number: int) -> None:
        if self.objects.pop(number, ("", {}))[0] == "Client":
            self._refresh_soon()
        self._pretty_names.pop(number, None)
        if number == self._metadata:
            self._metadata = None

    def _on_property(self, subject: int, key: str | None, _: object, value: str | None) -> None:
        if key == _PRETTY_NAME and subject in self.objects:
            self._pretty_names[subject] = value or ""
        elif subject == _CORE and key in _SIDES and value:
            with contextlib.suppress(ValueError, KeyError, TypeError):
                self._node_names[_SIDES[key]] = json.loads(value)["name"]


def _side_of(port: dict[str, str]) -> str | None:
    if "audio" not in port.get("format.dsp", ""):
        return None
    if port.get("port.direction") == "in":
        return "playback"
    # A sink's monitor would feed back. A virtual source's outputs are marked as monitors too.
    is_monitor = port.get("port.monitor") == "true"
    return None if is_monitor and not port.get("port.name", "").startswith("capture") else "capture"
