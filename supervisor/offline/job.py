"""A plugin in a child process with no JACK, for render, replay and check. All here blocks."""

import asyncio
import signal
import sys
import tempfile
from collections.abc import Callable, Coroutine, Sequence
from pathlib import Path
from typing import Any, Self

import msgspec

from ...common.errors import LumaError
from ...common.plugin import Plugin
from ...shm.channel import Message
from ...shm.child import WAIT_VARIABLE
from ...shm.health import ProcessHealth
from ...shm.urids import Urids
from ..system import spawn
from ..system.child import Child, ignore
from ..system.debug_tools import sanitizer_settings
from ..system.exit_reason import how_it_ended
from ..system.plugin_log import PluginLog
from ..system.requests import PeerGoneError
from ..system.text import printable

_TICK_SECONDS = 0.1


class CrashError(LumaError):
    """Its text follows "the plugin"."""


class OfflineJob:
    def __init__(
        self,
        plugin: Plugin,
        urids: Urids,
        *,
        trace: bool,
        for_gdb: bool = False,
        preloads: Sequence[str] = (),
    ) -> None:
        self.is_quiet = False
        """What the plugin prints is not shown."""
        self.health = ProcessHealth.create()
        self.on_event: Callable[[Message], None] = ignore
        self.on_tick: Callable[[], None] = lambda: None
        self.log = PluginLog(plugin.name, self._show, unlimited=trace)
        self.plugin = plugin
        self.urids = urids
        self._trace = trace
        self._temporary = tempfile.TemporaryDirectory(prefix="luma-supervise-")
        self.folder = Path(self._temporary.name)
        self._runner = asyncio.Runner()
        self._child = self._runner.run(self._start(for_gdb, preloads))
        self.pid = self._child.pid

    def __enter__(self) -> Self:
        # So that these too unwind through __exit__.
        for number in (signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.default_int_handler)
        return self

    def __exit__(self, *_: object) -> None:
        # A request that a signal broke off would otherwise fail later, with nobody to hear it.
        for task in asyncio.all_tasks(self._runner.get_loop()):
            task.cancel()
        self.kill()
        with self._runner, self._temporary:
            self._runner.run(self._child.end(0))

    def open(self, op: str, **arguments: object) -> Any:
        return self.request(
            op,
            {"urids": self.urids.segment.fd, "health": self.health.segment.fd},
            role="luma-dsp",
            name=op,
            plugin=msgspec.to_builtins(self.plugin),
            scratch=str(self.folder / "scratch"),
            trace=self._trace,
            **arguments,
        )

    def request(self, op: str, fds: dict[str, int] | None = None, /, **arguments: object) -> Any:
        try:
            return self._runner.run(self._ticking(self._child.request(op, fds, **arguments)))
        except PeerGoneError:
            status = self._child.ended.result()
            raise CrashError(how_it_ended(self.health.fault(), status)) from None

    def kill(self) -> None:
        self._child.kill()

    async def _start(self, for_gdb: bool, preloads: Sequence[str]) -> Child:
        plugin = self.plugin
        environment = spawn.dsp_environment({}) | sanitizer_settings(plugin.binary)
        for name in preloads:
            environment = spawn.with_preloaded(environment, name)
        started = spawn.start(spawn.DSP, environment | ({WAIT_VARIABLE: "1"} if for_gdb else {}))
        return Child(
            started.pid,
            started.socket,
            started.output,
            self.log.add,
            lambda event: self.on_event(event),
        )

    def _show(self, line: str) -> None:
        if not self.is_quiet:
            print(printable(line), file=sys.stderr)

    async def _ticking(self, request: Coroutine[Any, Any, Any]) -> Any:
        task = asyncio.create_task(request)
        try:
            while not (await asyncio.wait([task], timeout=_TICK_SECONDS))[0]:
                self.on_tick()
            return task.result()
        finally:
            task.cancel()
