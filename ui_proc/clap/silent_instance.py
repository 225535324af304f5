"""A second instance of a CLAP plugin, which only its editor needs. It hears and plays nothing.

It is run all the same, since that is how most plugins pass values to and from their editor.
"""

from collections.abc import Callable, Mapping
from typing import Any

from ...clap.host._clap import ffi, lib
from ...clap.host.buffers import Buffers
from ...clap.host.library import Calls, open_library
from ...clap.host.plugin import HostedPlugin, Request
from ...clap.names import PREFIX
from ...common.errors import LumaError
from ...common.units import as_float32, fits_float32
from .._ui import ffi as ui_ffi
from .._ui import lib as ui_lib
from ..view import Context
from .state_link import StateLink

_FRAMES = 64
_ROUNDING = 1e-6


class SilentInstance:
    def __init__(self, context: Context) -> None:
        self.is_in_use = False
        """Until then, what it says of its values is not the user's doing."""
        setup, self._link = context.setup, context.link
        self._sample_rate = setup.sample_rate
        self._ports = {port.id: port for port in setup.plugin.ports_of("control", is_input=True)}
        self._ids = {port.index: param for param, port in self._ports.items() if param is not None}
        self._values: dict[int, float] = {}
        """By port: what it holds."""
        self._news: dict[int, float] = {}
        """And what it has yet to be told."""
        self._held: set[int] = set()
        self._events: list[Any] = []

        calls = Calls(ui_ffi.cast("void*", ui_ffi.addressof(ui_lib, "current_call")))
        library = open_library(setup.plugin.binary, calls)
        self.hosted = HostedPlugin(library, setup.plugin.uri.removeprefix(PREFIX))
        self._handle = handle = ffi.new_handle(self)
        self._lists = (
            ffi.new("clap_input_events_t*", (handle, lib.on_event_count, lib.on_event_get)),
            ffi.new("clap_output_events_t*", (handle, lib.on_event_push)),
        )
        self._transport = ffi.new("clap_event_transport_t*", {"tempo": 120, "tsig_num": 4})
        self._transport.tsig_denom = 4
        self._process = ffi.new("clap_process_t*", (0, _FRAMES, self._transport))
        self._process.in_events, self._process.out_events = self._lists
        self._read_params()
        self._activate()
        self.state = StateLink(self.hosted, context, self._give_all_values)

    def on_main_thread(self, job: Callable[[], Any]) -> Any:
        return job()

    def update(self) -> set[int]:
        requests = self.hosted.serve()
        if Request.RESTART in requests:
            with self.hosted.as_audio_thread():
                self.hosted.ask(self.hosted.pointer, "stop_processing")
            self.hosted.deactivate()
            requests |= self.hosted.serve()
        if Request.READ_PARAMS in requests:
            self._read_params()
        if not self.hosted.is_active:
            self._activate()
        if Request.READ_VALUES in requests:
            for port, param in self._ids.items():
                self._take_value(port, self.hosted.value(param))

        self._news |= {port: value for port, value in self._link.new_values() if port in self._ids}
        if self._news and self.state.can_look:
            with self.state.not_an_edit():
                self._run(self._news)
            self._news = {}
        else:
            self._run({})
        self.state.update(is_held=bool(self._held), is_in_use=self.is_in_use)
        return set(self._held)

    def event_count(self) -> int:
        return len(self._events)

    def event(self, index: int) -> Any:
        return (
            ffi.addressof(self._events[index], "header") if index < len(self._events) else ffi.NULL
        )

    def take_event(self, header: Any) -> None:
        kind = header.type if header and header.space_id == lib.CLAP_CORE_EVENT_SPACE_ID else None
        if kind in (lib.CLAP_EVENT_PARAM_GESTURE_BEGIN, lib.CLAP_EVENT_PARAM_GESTURE_END):
            if port := self._ports.get(ffi.cast("clap_event_param_gesture_t*", header).param_id):
                is_begin = kind == lib.CLAP_EVENT_PARAM_GESTURE_BEGIN
                (self._held.add if is_begin else self._held.discard)(port.index)
        elif kind == lib.CLAP_EVENT_PARAM_VALUE:
            event = ffi.cast("clap_event_param_value_t*", header)
            if port := self._ports.get(event.param_id):
                self._take_value(port.index, event.value)

    def _take_value(self, port: int, value: float | None) -> None:
        if value is None or not fits_float32(value) or not self.is_in_use:
            return
        if abs(value - self._values[port]) > _ROUNDING * abs(value):
            self._values[port] = as_float32(value)
            self._news.pop(port, None)
            self._link.write_control(port, value)
            self.state.note_activity()

    def _give_all_values(self) -> None:
        """After a state has been loaded, whose own values may be older."""
        self.hosted.forget(Request.READ_VALUES)
        was_in_use, self.is_in_use = self.is_in_use, False
        self._run({port: self._link.block.value(port) for port in self._ids})
        self.is_in_use = was_in_use

    def _read_params(self) -> None:
        self._params = {param.id: param for param in self.hosted.parameters()}

    def _activate(self) -> None:
        hosted, process = self.hosted, self._process
        self._buffers = inputs, outputs = [
            Buffers(hosted.buses(is_input=is_input), _FRAMES, {}) for is_input in (True, False)
        ]
        process.audio_inputs, process.audio_inputs_count = inputs.array, inputs.count
        process.audio_outputs, process.audio_outputs_count = outputs.array, outputs.count
        hosted.activate(self._sample_rate, _FRAMES)
        with hosted.as_audio_thread():
            if not hosted.ask(hosted.pointer, "start_processing"):
                raise LumaError("its start_processing() failed")

    def _run(self, values: Mapping[int, float]) -> None:
        self._values |= values
        size = ffi.sizeof("clap_event_param_value_t")
        header = size, 0, lib.CLAP_CORE_EVENT_SPACE_ID, lib.CLAP_EVENT_PARAM_VALUE
        self._events = [
            ffi.new(
                "clap_event_param_value_t*",
                (header, param.id, param.cookie, -1, -1, -1, -1, param.clamp(value)),
            )
            for port, value in values.items()
            if (param := self._params.get(self._ids[port]))
        ]
        with self.hosted.as_audio_thread():
            self.hosted.ask(self.hosted.pointer, "process", self._process)
        self._process.steady_time += _FRAMES


@ffi.def_extern()  # type: ignore[untyped-decorator]
def on_event_count(events: Any) -> Any:
    return ffi.from_handle(events.ctx).event_count()


@ffi.def_extern()  # type: ignore[untyped-decorator]
def on_event_get(events: Any, index: int) -> Any:
    return ffi.from_handle(events.ctx).event(index)


@ffi.def_extern()  # type: ignore[untyped-decorator]
def on_event_push(events: Any, header: Any) -> bool:
    ffi.from_handle(events.ctx).take_event(header)
    return True
