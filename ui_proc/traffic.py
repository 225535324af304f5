"""What a plugin's own UI is told of the ports, and which of its writes reach the plugin."""

import struct
import threading
from collections.abc import Callable, Mapping

from ..common.plugin import Plugin, Port, Ui, Value
from ..lv2 import atoms
from ..lv2.uris import ATOM, MIDI, PATCH, UI
from ..shm.control_block import ChangeDetector
from .link import Link

Deliver = Callable[[int, int, bytes], None]
"""Takes a port, a protocol and a buffer, as port_event() does."""

FLOAT_PROTOCOL = 0
_FLOAT = struct.Struct("=f")
_PEAK = struct.Struct("=IIf")
_HEADER = struct.Struct("=II")
_LONGEST_GREETING = 256


class Traffic:
    """Opening a window must not change the sound, yet many UIs write their widgets' defaults as
    they start, or echo each value back, rounded to a widget's steps. Those writes are dropped.
    """

    def __init__(self, plugin: Plugin, ui: Ui, link: Link, frames_per_update: int) -> None:
        self._plugin = plugin
        self._link = link
        self._frames_per_update = frames_per_update
        self._frame = 0
        urid = link.urids.map
        self._floats = (FLOAT_PROTOCOL, urid(UI + "floatProtocol"))
        self._events = (urid(ATOM + "eventTransfer"), urid(ATOM + "atomTransfer"))
        self._peak = urid(UI + "peakProtocol")
        self._midi = urid(MIDI + "MidiEvent")
        self._changes = (urid(PATCH + "Set"), urid(PATCH + "Put"))
        outputs = [port.index for port in plugin.ports_of("control", is_input=False)]
        self._outputs = ChangeDetector(link.block, outputs, meters=True)
        self._peaks = {
            each.port
            for each in ui.notifications
            if each.protocol == UI + "peakProtocol" and plugin.ports[each.port].kind == "audio"
        }
        self._unsubscribed: set[int] = set()
        self._owed: set[int] = set()
        """Controls whose value the UI must be told again."""
        self.is_in_use = False
        """The window is open, so that a write can be the user's."""
        self._telling: tuple[int, int] | None = None
        """The thread that is inside port_event(), and the port."""
        self._greeting: list[tuple[int, bytes]] = []

    def write(self, index: int, protocol: int, data: bytes) -> None:
        """Whatever is malformed, or in a protocol that we do not know, is ignored."""
        port = self._port(index)
        if port is None or not port.is_input:
            return
        if port.kind == "control" and protocol in self._floats and len(data) == _FLOAT.size:
            self._write_control(port, _FLOAT.unpack(data)[0])
        elif port.kind == "atom" and protocol in self._events and len(data) >= _HEADER.size:
            size = _HEADER.size + _HEADER.unpack_from(data)[0]
            if size <= len(data):
                self._write_atom(index, data[:size])

    def subscribe(self, index: int, protocol: int, *, wanted: bool) -> bool:
        """Returns whether the port can be watched in that way."""
        port = self._port(index)
        if port and port.kind == "audio" and protocol == self._peak:
            self._peaks = self._peaks | {index} if wanted else self._peaks - {index}
            return True
        protocols = {"control": self._floats, "atom": self._events}
        if port is None or protocol not in protocols.get(port.kind, ()):
            return False
        (self._unsubscribed.discard if wanted else self._unsubscribed.add)(index)
        if wanted and port.kind == "control":
            self._owed.add(index)
        return True

    def tell_news(self, deliver: Deliver) -> None:
        block, ports = self._link.block, self._plugin.ports
        owed, self._owed = self._owed, set()
        values = {i: block.value(i) if ports[i].is_input else block.meter(i) for i in list(owed)}
        values.update(self._link.new_values() + self._outputs.changes())
        for index, value in values.items():
            if index < len(ports):
                self._tell(deliver, index, FLOAT_PROTOCOL, _FLOAT.pack(value))
        for index, atom in self._link.new_atoms():
            self._tell(deliver, index, self._events[0], atom)
        for index in self._peaks:
            peak = _PEAK.pack(self._frame, self._frames_per_update, block.meter(index))
            self._tell(deliver, index, self._peak, peak)
        self._frame = (self._frame + self._frames_per_update) & 0xFFFFFFFF

    def tell_files(self, deliver: Deliver, values: Mapping[str, Value]) -> None:
        """Speak for a plugin that does not announce which files it has loaded."""
        outputs = self._plugin.ports_of("atom", is_input=False)
        port = min(outputs, key=lambda port: not port.patch, default=None)
        for parameter in self._plugin.parameters:
            if port and parameter.type == "path" and parameter.uri in values:
                message = atoms.patch_set(self._link.urids, parameter, values[parameter.uri])
                self._tell(deliver, port.index, self._events[0], message)

    def ask_for_parameters(self) -> None:
        port = self._plugin.patch_port()
        if port and (self._plugin.parameters or port.patch):
            self._link.write_atom(port.index, atoms.patch_get(self._link.urids))

    def greet_again(self) -> None:
        """Repeat to a new instance what the UI said as it opened.

        That is how a UI asks for the plugin's state and turns on its graphs. It does so only
        once, and this spares it being closed and opened again.
        """
        for index, atom in self._greeting:
            self._link.write_atom(index, atom)

    def _port(self, index: int) -> Port | None:
        return self._plugin.ports[index] if index < len(self._plugin.ports) else None

    def _write_control(self, port: Port, value: float) -> None:
        is_echo = self._telling == (threading.get_ident(), port.index)
        # A port that no user sees is the UI's private line to its plugin.
        if port.hidden or (self.is_in_use and not is_echo):
            self._link.write_control(port.index, value)
        elif not self._telling and value != self._link.block.value(port.index):
            self._owed.add(port.index)

    def _write_atom(self, index: int, atom: bytes) -> None:
        self._link.write_atom(index, atom)
        if not self.is_in_use and len(self._greeting) < _LONGEST_GREETING:
            is_midi = _HEADER.unpack_from(atom)[1] == self._midi
            is_change = len(atom) >= 16 and _HEADER.unpack_from(atom, 8)[1] in self._changes
            if not is_midi and not is_change:
                self._greeting.append((index, atom))

    def _tell(self, deliver: Deliver, index: int, protocol: int, data: bytes) -> None:
        if index not in self._unsubscribed:
            self._telling = threading.get_ident(), index
            deliver(index, protocol, data)
            self._telling = None
