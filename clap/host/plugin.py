"""One instance of a CLAP plugin, and every call that belongs to its main thread."""

import contextlib
import enum
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...common.errors import LumaError
from ...common.release import VERSION
from ...common.state import MAX_STATE_BYTES
from ...shm.child import stop_for_debugger
from ..names import MAX_CHANNELS, MAX_NOTE_PORTS, MAX_PARAMETERS
from ._clap import ffi, lib
from .library import Library, text_of
from .streams import Stream

_MOST_WAKES_AT_A_TIME = 16


class Request(enum.Flag):
    """What a plugin has asked its host to do."""

    RESTART = lib.REQUEST_RESTART
    PROCESS = lib.REQUEST_PROCESS
    CALLBACK = lib.REQUEST_CALLBACK
    FLUSH = lib.REQUEST_FLUSH
    READ_VALUES = lib.REQUEST_READ_VALUES
    READ_PARAMS = lib.REQUEST_READ_PARAMS
    READ_INFO = lib.REQUEST_READ_INFO
    READ_LATENCY = lib.REQUEST_READ_LATENCY


class Bus(NamedTuple):
    """What CLAP calls an audio port."""

    name: str
    channels: int
    is_main: bool


class NotePort(NamedTuple):
    name: str
    takes_midi: bool
    takes_notes: bool
    """CLAP's own note events."""
    prefers_notes: bool


class Param(NamedTuple):
    id: int
    name: str
    module: str
    minimum: float
    maximum: float
    default: float
    is_stepped: bool
    is_hidden: bool
    is_read_only: bool
    cookie: Any

    def clamp(self, value: float) -> float:
        return min(max(value, self.minimum), self.maximum)


class HostedPlugin:
    """Whichever thread makes it is its main thread. Errors follow "cannot load it:"."""

    def __init__(
        self, library: Library, plugin_id: str, write_log: Any = None, trace: bool = False
    ) -> None:
        self.is_active = False
        self.call = call = library.call
        self.host = host = lib.clap_host_new(VERSION.encode())
        if not host:
            raise LumaError("there are no descriptors left")
        host.logs_debug = trace
        if write_log:
            host.write_log = ffi.cast("void (*)(const char*, const char*)", write_log)

        factory, interface = library.factory, ffi.addressof(host, "interface")
        self.pointer = plugin = call(
            "create_plugin", factory.create_plugin, factory, interface, plugin_id.encode()
        )
        if not plugin:
            raise LumaError(f"its library, {library.path}, makes no plugin with the id {plugin_id}")
        stop_for_debugger(ffi.cast("void*", plugin.init))
        if not call("init", plugin.init, plugin):
            raise LumaError("its init() failed")
        self.params = self._extension("params")
        self.state = self._extension("state")
        self.gui = self._extension("gui")
        self.latency = self._extension("latency")
        self._audio_ports = self._extension("audio-ports")
        self._note_ports = self._extension("note-ports")
        self._timers = self._extension("timer-support")
        self._descriptors = self._extension("posix-fd-support")

    def ask(self, table: Any, name: str, *arguments: object) -> Any:
        """Call a function of the plugin or of an extension. None if it has no such thing."""
        return self.call(name, getattr(table, name), self.pointer, *arguments) if table else None

    # Its life

    def activate(self, sample_rate: float, longest_block: int) -> None:
        if not self.ask(self.pointer, "activate", sample_rate, 1, longest_block):
            raise LumaError("its activate() failed")
        self.is_active = True

    def deactivate(self) -> None:
        if self.is_active:
            self.is_active = False
            self.ask(self.pointer, "deactivate")

    def destroy(self) -> None:
        self.deactivate()
        self.ask(self.pointer, "destroy")
        lib.clap_host_close(self.host)

    @contextlib.contextmanager
    def as_audio_thread(self) -> Iterator[None]:
        """Only while no other thread can run it."""
        lib.clap_host_set_audio_thread(self.host, True)
        try:
            yield
        finally:
            lib.clap_host_set_audio_thread(self.host, False)

    def serve(self) -> Request:
        """Run its timers, descriptors and callback. Returns its other requests."""
        wake = ffi.new("ClapWake*")
        for _ in range(_MOST_WAKES_AT_A_TIME):
            if not lib.clap_host_next_wake(self.host, wake):
                break
            if wake.timer:
                self.ask(self._timers, "on_timer", wake.timer)
            else:
                self.ask(self._descriptors, "on_fd", wake.fd, wake.flags)

        requests = self._take(~Request(0))
        if Request.CALLBACK in requests:
            self.ask(self.pointer, "on_main_thread")
            # That is where a plugin asks for most things. Another callback can wait its turn.
            requests |= self._take(~Request.CALLBACK)
        return requests & ~Request.CALLBACK

    def put_off(self, requests: Request, seconds: float) -> None:
        lib.clap_host_put_off(self.host, requests.value, math.ceil(seconds * 1000))

    def forget(self, requests: Request) -> None:
        self._take(requests)

    def mark_dirty(self) -> None:
        self.host.state_changes = (self.host.state_changes + 1) % (1 << 32)

    # Ports, which may be read only while it is inactive

    def buses(self, *, is_input: bool) -> list[Bus]:
        infos = self._infos(self._audio_ports, "clap_audio_port_info_t*", MAX_CHANNELS, is_input)
        buses = [
            Bus(
                text_of(info.name),
                info.channel_count,
                bool(info.flags & lib.CLAP_AUDIO_PORT_IS_MAIN),
            )
            for info in infos
        ]
        if sum(bus.channels for bus in buses) > MAX_CHANNELS:
            raise LumaError(f"it has more than the limit of {MAX_CHANNELS} channels")
        return buses

    def note_ports(self, *, is_input: bool) -> list[NotePort]:
        infos = self._infos(self._note_ports, "clap_note_port_info_t*", MAX_NOTE_PORTS, is_input)
        midi = lib.CLAP_NOTE_DIALECT_MIDI | lib.CLAP_NOTE_DIALECT_MIDI_MPE
        return [
            NotePort(
                text_of(info.name),
                bool(info.supported_dialects & midi),
                bool(info.supported_dialects & lib.CLAP_NOTE_DIALECT_CLAP),
                info.preferred_dialect == lib.CLAP_NOTE_DIALECT_CLAP,
            )
            for info in infos
        ]

    # Parameters

    def parameters(self) -> list[Param]:
        """Of two with the same id, the first."""
        count = self.ask(self.params, "count") or 0
        if count > MAX_PARAMETERS:
            raise LumaError(f"it has more than the limit of {MAX_PARAMETERS} parameters")
        found: dict[int, Param] = {}
        for index in range(count):
            if self.ask(self.params, "get_info", index, info := ffi.new("clap_param_info_t*")):
                found.setdefault(info.id, _param_of(info))
        return list(found.values())

    def value(self, param_id: int) -> float | None:
        value = ffi.new("double*")
        is_known = self.ask(self.params, "get_value", param_id, value) and math.isfinite(value[0])
        return value[0] if is_known else None

    def value_to_text(self, param_id: int, value: float) -> str | None:
        text = ffi.new("char[]", lib.CLAP_NAME_SIZE)
        is_known = self.ask(self.params, "value_to_text", param_id, value, text, len(text))
        return text_of(text) if is_known else None

    def text_to_value(self, param_id: int, text: str) -> float | None:
        value, raw = ffi.new("double*"), text.encode(errors="replace")
        is_known = self.ask(self.params, "text_to_value", param_id, raw, value)
        return value[0] if is_known and math.isfinite(value[0]) else None

    # State

    def save(self) -> bytes:
        stream = Stream()
        is_saved = self.ask(self.state, "save", stream.writer)
        if stream.is_too_large:
            raise LumaError(f"the state is larger than the limit of {MAX_STATE_BYTES >> 20} MB")
        if not is_saved:
            raise LumaError("the plugin's save() failed")
        return stream.file.getvalue()

    def load(self, data: bytes) -> bool:
        stream = Stream(data)
        return bool(self.ask(self.state, "load", stream.reader))

    def _take(self, requests: Request) -> Request:
        return Request(lib.clap_host_take_requests(self.host, requests.value))

    def _extension(self, name: str) -> Any:
        found = self.ask(self.pointer, "get_extension", f"clap.{name}".encode())
        return ffi.cast(f"clap_plugin_{name.replace('-', '_')}_t*", found or ffi.NULL)

    def _infos(self, ports: Any, c_type: str, most: int, is_input: bool) -> list[Any]:
        count = self.ask(ports, "count", is_input) or 0
        if count > most:
            raise LumaError(f"it has more than the limit of {most} ports of one kind")
        infos = [ffi.new(c_type) for _ in range(count)]
        for index, info in enumerate(infos):
            if not self.ask(ports, "get", index, is_input, info):
                raise LumaError(f"it counts {count} ports, but cannot describe number {index + 1}")
        return infos


def _param_of(info: Any) -> Param:
    low = -math.inf if math.isnan(info.min_value) else info.min_value
    high = math.inf if math.isnan(info.max_value) else info.max_value
    return Param(
        info.id,
        text_of(info.name),
        text_of(info.module),
        min(low, high),
        max(low, high),
        info.default_value if math.isfinite(info.default_value) else 0.0,
        bool(info.flags & lib.CLAP_PARAM_IS_STEPPED),
        bool(info.flags & lib.CLAP_PARAM_IS_HIDDEN),
        bool(info.flags & lib.CLAP_PARAM_IS_READONLY),
        info.cookie,
    )
