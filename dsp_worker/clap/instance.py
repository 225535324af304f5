"""An instance of a CLAP plugin. See Instance and Interactive for what each method is for."""

import contextlib
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from ...clap.host import texts
from ...clap.host.describe import describe_changes
from ...clap.host.library import Calls, Library, open_library
from ...clap.host.plugin import HostedPlugin, Request
from ...clap.names import PREFIX, SEQUENCE_BYTES
from ...clap.state import as_properties, bytes_in
from ...common.conformance import Remark
from ...common.errors import LumaError
from ...common.load_request import LoadRequest, PackedState
from ...common.plugin import Plugin
from ...common.state import pack
from .._core import ffi, lib
from ..instance import Hold, InstanceConfig, make_runner
from .background import STEP_SECONDS, Background
from .layout import Layout
from .review import review

_RESTART_SECONDS = 0.1
"""Between two restarts, since a knob that sets the latency may ask for one in every period."""


class ClapInstance:
    def __init__(self, config: InstanceConfig) -> None:
        self._config = config
        self._failure = ""
        self._is_loading = False
        self._is_idle = False
        """A spare's values are not the user's, so any that it changes are put back."""
        self._has_rescanned = False
        self._restart_due = 0.0
        self._background = Background()
        self.runner = make_runner(config, format=lib.clap_format(), sequence_size=SEQUENCE_BYTES)
        self._library = open_library(config.plugin.binary, Calls(lib.clap_current_call()))
        self._hosted = hosted = _instantiate(self._library, config)
        self._layout = Layout(hosted, config.plugin, self.runner, config.block_length)
        self.wake_fd: int = hosted.host.events_fd
        self.runner.has_state = bool(hosted.state)

        self._native = native = ffi.cast("ClapPlugin*", self.runner.plugin)
        native.host = ffi.cast("void*", hosted.host)
        native.instance = ffi.cast("void*", hosted.pointer)
        native.params_extension = ffi.cast("void*", hosted.params)
        native.on_main_thread = lib.on_clap_job
        native.context = self._handle = ffi.new_handle(self)
        self._layout.read_params()
        self._read_values(controls_win=True)

    def load(self, request: LoadRequest, min_frames: int) -> str | None:
        """It is activated first, since some plugins build for a setting only once, and must by
        then know the sample rate. One that needs a restart for a setting asks for that.
        """
        self._is_loading = True
        try:
            is_first, state = not self._hosted.is_active, self._new_state(request)
            self._activate()
            is_restored = state is None or self._restore(state)
            self._set_controls(request)
            lib.clap_flush(self.runner)
            # Not every flush() does anything. What it has missed comes again in process().
            self._read_values(controls_win=True)
            self._activate()
            if state is not None:
                self._follow_background(wait=is_first or not self._config.live)
                # A state that is taken up in process() may have put its older values back.
                self._read_values(controls_win=False)
                self._set_controls(request)
            lib.runner_settle(self.runner, min_frames)
            self._activate()
        finally:
            self._is_loading = False
        self._keep_running()
        return None if is_restored else "the plugin's load() refused the state"

    def save(self, files: Path, also_copy: Sequence[Path]) -> PackedState:
        state = self._hosted.save() if self._hosted.state else None
        return pack(as_properties(state, self._config.urids), files.parent)

    def is_loading(self) -> bool:
        return False

    def background_paused(self) -> AbstractContextManager[None]:
        return contextlib.nullcontext()

    def ui_handles(self) -> tuple[Any, ...]:
        """Asked for as each editor opens. The last may have closed in the middle of a drag."""
        lib.params_forget_touches(ffi.addressof(self._native, "params"))
        return self._hosted, self._touched_ports

    def review(self) -> list[Remark]:
        return review(self._hosted, self._config.plugin)

    def serve(self, hold: Hold, is_running: Callable[[], bool]) -> bool:
        requests = self._hosted.serve()
        if Request.RESTART in requests and (wait := self._restart_due - time.monotonic()) > 0:
            self._hosted.put_off(Request.RESTART, wait)
            requests ^= Request.RESTART
        self._is_idle = not is_running()
        if not self._is_idle:
            requests &= ~(Request.PROCESS | Request.FLUSH)
        if requests & (Request.RESTART | Request.READ_PARAMS | Request.PROCESS | Request.FLUSH):
            with hold():
                self._act_on(requests)
                if Request.PROCESS in requests and not is_running():
                    lib.runner_settle(self.runner, 1)
                    self._keep_running()
        else:
            self._act_on(requests)
        return not self._failure

    def new_description(self) -> Plugin | None:
        is_news, self._has_rescanned = self._has_rescanned and not self._failure, False
        return describe_changes(self._hosted, self._config.plugin) if is_news else None

    def text_of(self, port: int) -> str | None:
        param = self._config.plugin.ports[port].id
        if param is None or (value := self._hosted.value(param)) is None:
            return None
        return self._hosted.value_to_text(param, value)

    def value_of(self, port: int, text: str) -> float | None:
        param = self._config.plugin.ports[port].id
        return None if param is None else texts.value_of_text(self._hosted, param, text)

    def take_state(self, state: bytes | PackedState) -> bool:
        data = state if isinstance(state, bytes) else bytes_in(state, self._config.urids)
        hosted = self._hosted
        if data is None or not hosted.state or data == hosted.save():
            return False
        is_loaded = hosted.load(data)
        # The controls have come their own way, and may be newer.
        hosted.forget(Request.READ_VALUES)
        lib.clap_read_values(self._native, True)
        hosted.mark_dirty()
        return is_loaded

    def unload(self) -> None:
        self._library.close()

    def serve_alone(self) -> None:
        """While no other thread can run the plugin."""
        requests = self._hosted.serve() & ~(Request.PROCESS | Request.FLUSH)
        if Request.RESTART in requests and not (self._config.live or self._is_loading):
            # A render must not lose what is in the plugin's buffers, and a host may put this off.
            requests = requests & ~Request.RESTART | Request.READ_LATENCY
        self._act_on(requests)

    def do_job(self, job: int) -> None:
        """For the C side, which is where a run and the runner's own steps begin."""
        hosted, config = self._hosted, self._config
        try:
            if job == lib.CLAP_SERVE:
                self.serve_alone()
            elif job == lib.CLAP_ACTIVATE:
                self._layout.read_ports()
                hosted.activate(config.sample_rate, config.block_length)
                self._read_latency()
            elif job == lib.CLAP_DEACTIVATE:
                hosted.deactivate()
            else:
                hosted.destroy()
        except LumaError as error:
            self._failure = str(error)
        self._native.is_active = hosted.is_active

    def _act_on(self, requests: Request) -> None:
        is_restart = Request.RESTART in requests and self._hosted.is_active
        if is_restart:
            lib.runner_deactivate(self.runner)
            # It has waited for this moment to change its parameters.
            requests |= self._hosted.serve()
        if Request.READ_PARAMS in requests:
            try:
                self._layout.read_params()
            except LumaError as error:
                self._failure = str(error)
        if is_restart:
            lib.runner_activate(self.runner)
            self._restart_due = time.monotonic() + _RESTART_SECONDS
        self._has_rescanned |= Request.READ_INFO in requests
        if Request.FLUSH in requests:
            lib.clap_flush(self.runner)
        if Request.READ_VALUES in requests:
            lib.clap_read_values(self._native, self._is_idle)
        if Request.READ_LATENCY in requests and self._hosted.is_active:
            self._read_latency()

    def _follow_background(self, *, wait: bool) -> None:
        """A spare does not wait, since it could not take over meanwhile. serve() goes on for it."""
        lib.runner_settle(self.runner, 1)
        self._background.begin()
        while wait and self._background.is_at_work():
            time.sleep(STEP_SECONDS)
            lib.runner_settle(self.runner, 1)

    def _activate(self) -> None:
        """And restart it, if it has asked for that."""
        lib.runner_activate(self.runner)
        self.serve_alone()
        if self._failure:
            raise LumaError(self._failure)

    def _keep_running(self) -> None:
        if self._background.is_at_work():
            self._hosted.put_off(Request.PROCESS, STEP_SECONDS)

    def _new_state(self, request: LoadRequest) -> bytes | None:
        """A state holds the parameters too. If only they have moved, a spare need not reload."""
        if not (request.states and self._hosted.state):
            return None
        state = bytes_in(request.states[-1], self._config.urids)
        if self._hosted.is_active:
            self._set_controls(request)
            lib.runner_settle(self.runner, 1)
            with contextlib.suppress(LumaError):
                return None if self._hosted.save() == state else state
        return state

    def _restore(self, state: bytes) -> bool:
        is_loaded = self._hosted.load(state)
        self.serve_alone()
        self._read_values(controls_win=False)
        return is_loaded

    def _set_controls(self, request: LoadRequest) -> None:
        for port in self._config.plugin.ports_of("control", is_input=True):
            if port.symbol in request.controls:
                self.runner.controls[port.index] = request.controls[port.symbol]

    def _read_values(self, *, controls_win: bool) -> None:
        """While no other thread can run the plugin."""
        lib.clap_read_values(self._native, controls_win)
        lib.params_take_readings(ffi.addressof(self._native, "params"))

    def _read_latency(self) -> None:
        self._native.latency = self._hosted.ask(self._hosted.latency, "get") or 0
        for port in self._config.plugin.ports_of("control", is_input=False):
            if port.designation == "latency":
                self.runner.controls[port.index] = self._native.latency

    def _touched_ports(self) -> set[int]:
        ports = ffi.new("uint32_t[]", len(self._config.plugin.ports))
        return set(ports[0 : lib.params_touched(ffi.addressof(self._native, "params"), ports)])


def _instantiate(library: Library, config: InstanceConfig) -> HostedPlugin:
    log = ffi.cast("void*", ffi.addressof(lib, "clap_write_log"))
    leftovers = lib.memory_hide_leftovers()
    try:
        hosted = HostedPlugin(library, config.plugin.uri.removeprefix(PREFIX), log, config.trace)
    finally:
        lib.memory_return_leftovers(leftovers)
    lib.fault_reinstall()
    return hosted


@ffi.def_extern()  # type: ignore[untyped-decorator]
def on_clap_job(handle: Any, job: int) -> None:
    ffi.from_handle(handle).do_job(job)
