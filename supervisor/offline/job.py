"""A plugin in a child process with no JACK, for render and replay. Everything here blocks."""

import contextlib
import itertools
import os
import select
import signal
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import msgspec

from ...common.errors import LumaError
from ...common.plugin import Plugin
from ...shm.channel import Channel, Message
from ...shm.child import WAIT_VARIABLE
from ...shm.health import ProcessHealth
from ...shm.urids import Urids
from ..system import spawn
from ..system.debug_tools import sanitizer_settings
from ..system.exit_reason import how_it_ended
from ..system.plugin_log import PluginLog
from ..system.text import printable

_TICK_SECONDS = 0.1


class CrashError(LumaError):
    """Its text follows "the plugin"."""


class OfflineJob:
    def __init__(self, plugin: Plugin, urids: Urids, *, trace: bool, for_gdb: bool = False) -> None:
        self.health = ProcessHealth.create()
        self.on_event: Callable[[Message], None] = lambda event: None
        self.on_tick: Callable[[], None] = lambda: None
        self._plugin = plugin
        self._urids = urids
        self._trace = trace
        self._log = PluginLog(
            plugin.name, lambda line: print(printable(line), file=sys.stderr), unlimited=trace
        )
        self._ids = itertools.count(1)
        self._temporary = tempfile.TemporaryDirectory(prefix="luma-supervise-")
        self.folder = Path(self._temporary.name)

        environment = spawn.dsp_environment({}) | sanitizer_settings(plugin.binary)
        started = spawn.start(spawn.DSP, environment | ({WAIT_VARIABLE: "1"} if for_gdb else {}))
        self.pid = started.pid
        self._channel = Channel(started.socket)
        self._output = started.output
        self._pidfd = os.pidfd_open(self.pid)
        self._status: int | None = None

    def __enter__(self) -> Self:
        # So that these too unwind through __exit__.
        for number in (signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.default_int_handler)
        return self

    def __exit__(self, *_: object) -> None:
        self._end()
        self._temporary.cleanup()

    def open(self, op: str, **arguments: object) -> Any:
        return self.request(
            op,
            {"urids": self._urids.segment.fd, "health": self.health.segment.fd},
            role="luma-dsp",
            name=op,
            plugin=msgspec.to_builtins(self._plugin),
            scratch=str(self.folder / "scratch"),
            trace=self._trace,
            **arguments,
        )

    def request(self, op: str, fds: dict[str, int] | None = None, /, **arguments: object) -> Any:
        self._channel.send({"id": next(self._ids), "op": op, **arguments}, fds)
        sources: list[Channel | int] = [self._channel, self._output, self._pidfd]
        while True:
            ready = select.select(sources, [], [], _TICK_SECONDS)[0]
            self.on_tick()
            if self._output in ready and not self._read_output():
                sources.remove(self._output)
            try:
                messages = self._channel.receive() if self._channel in ready else []
            except EOFError:
                sources.remove(self._channel)
                continue
            for message in messages:
                if "error" in message:
                    raise LumaError(message["error"])
                if "result" in message:
                    return message["result"]
                self.on_event(message)
            if ready == [self._pidfd]:
                raise CrashError(how_it_ended(self.health.fault(), self._end()))

    def _read_output(self) -> bool:
        data = os.read(self._output, 1 << 16)
        self._log.add(data.decode(errors="replace").splitlines())
        return bool(data)

    def kill(self) -> None:
        if self._status is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)

    def _end(self) -> int:
        if self._status is None:
            self.kill()
            self._status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        return self._status
