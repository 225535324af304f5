"""PipeWire's JACK layer (1.4.2) can lose ports and links for good. Only a new client sees them.

A port or link that has gone keeps its id there until our callback has been told. If the server
gives that id out again meanwhile, all that refers to the new object is dropped. So we compare what
arrives in the server's own registry with what the layer knows a moment later.
"""

import math
import time
from collections import deque
from typing import NamedTuple

from ..libjack import Client
from .pipewire_metadata import PipeWireMetadata

_PAUSE_SECONDS = 0.15


class _Arrival(NamedTuple):
    due: float
    id: int
    serial: str | None
    was_missed: bool = False
    """Once is no proof, since the two hear of a change at different times."""


class LostObjects:
    def __init__(self, jack: Client, metadata: PipeWireMetadata) -> None:
        """What is there already is not compared, or one that the layer hides would always count."""
        self._jack = jack
        self._objects = metadata.objects
        self._arrivals: deque[_Arrival] = deque()
        metadata.on_added = self._expect

    @property
    def due(self) -> float:
        return self._arrivals[0].due if self._arrivals else math.inf

    def are_any(self) -> bool:
        while self.due <= time.monotonic():
            arrival = self._arrivals.popleft()
            if self._serial(arrival.id) == arrival.serial and self._is_missing(arrival.id):
                if arrival.was_missed:
                    return True
                self._expect(arrival.id, was_missed=True)
        return False

    def _expect(self, id: int, *, was_missed: bool = False) -> None:
        due = time.monotonic() + _PAUSE_SECONDS
        self._arrivals.append(_Arrival(due, id, self._serial(id), was_missed))

    def _serial(self, id: int) -> str | None:
        return self._objects[id][1].get("object.serial") if id in self._objects else None

    def _port(self, id: int) -> int | None:
        serial = self._serial(id) or ""
        return self._jack.port_by_number(int(serial)) if serial.isdigit() else None

    def _is_missing(self, id: int) -> bool:
        jack, (kind, properties) = self._jack, self._objects.get(id, ("", {}))
        if kind == "Port":
            is_shown = "format.dsp" in properties and properties.get("port.monitor") != "true"
            return is_shown and self._serial(id) is not None and not self._port(id)
        if kind == "Link":
            source, sink = (
                self._port(int(properties.get(f"link.{side}.port", -1)))
                for side in ("output", "input")
            )
            # A client that does not run has its ports and links hidden.
            if source and sink and jack.port(jack.name(source)) and jack.port(jack.name(sink)):
                return jack.name(sink) not in jack.peers(source)
        return False
