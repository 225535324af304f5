"""Events for a plugin that runs offline. A runner takes them as atoms, whatever its format."""

import struct
from collections.abc import Iterable
from typing import Any, NamedTuple

from ..common.plugin import Plugin
from ..common.position import Position
from ..lv2.atoms import time_position
from ..lv2.uris import MIDI
from ..shm.urids import Urids
from ._core import ffi

_ATOM_HEADER = struct.Struct("=II")


class Event(NamedTuple):
    frame: int
    port: int
    type: int
    body: bytes


class EventMaker:
    """Where it returns a list, that has an event for each input that takes the kind."""

    def __init__(self, plugin: Plugin, urids: Urids) -> None:
        self._inputs = plugin.ports_of("atom", is_input=True)
        self._urids = urids
        self._midi_type = urids.map(MIDI + "MidiEvent")

    def control(self, frame: int, port: int, value: float) -> Event:
        return Event(frame, port, 0, struct.pack("f", value))

    def atom(self, frame: int, port: int, atom: bytes) -> Event:
        size, kind = _ATOM_HEADER.unpack_from(atom)
        return Event(frame, port, kind, atom[_ATOM_HEADER.size :][:size])

    def midi(self, frame: int, message: bytes) -> list[Event]:
        ports = (port for port in self._inputs if port.midi)
        return [Event(frame, port.index, self._midi_type, message) for port in ports]

    def position(self, position: Position) -> list[Event]:
        atom = time_position(self._urids, position)
        ports = (port for port in self._inputs if port.position)
        return [self.atom(position.frame, port.index, atom) for port in ports]


def as_array(events: Iterable[Event], start: int = 0) -> tuple[Any, object]:
    """An OfflineEvent[] with its frames counted from `start`, and what must live as long."""
    rows = [
        (frame - start, port, kind, len(body), ffi.from_buffer(body))
        for frame, port, kind, body in events
    ]
    return ffi.new("OfflineEvent[]", rows), rows
