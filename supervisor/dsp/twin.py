"""A copy of the plugin, off the JACK graph, that is fed whatever the live one is."""

import asyncio
import contextlib
import shutil

import msgspec

from ...common.errors import LumaError
from ...shm.health import ProcessHealth
from ...shm.tape import Tape
from ..state.snapshot import Snapshot, load_request_for
from ..state.state_cache import StateCache
from ..system import paths, spawn
from ..system.child import Child
from ..system.debug_tools import sanitizer_settings
from ..system.exit_reason import how_it_ended
from ..system.plugin_log import PluginLog
from ..system.reporter import Reporter
from ..system.requests import PeerGoneError
from ..system.tasks import in_background
from .dsp_group import DspGroup
from .process import LONGEST_LOAD_SECONDS, Dsp

_BACKLOG_SECONDS = 2
"""What a twin still gets to hear of the time that it spent at a breakpoint."""


class Twin:
    def __init__(
        self,
        group: DspGroup,
        states: StateCache,
        reporter: Reporter,
        log: PluginLog,
        *,
        trace: bool,
    ) -> None:
        self._group = group
        self._states = states
        self._reporter = reporter
        self._log = log
        self._trace = trace
        self._child: Child | None = None
        self._tape: Tape | None = None

    async def start(self, player: Dsp, snapshot: Snapshot) -> int:
        """Returns its pid. It replaces any other."""
        name, controls, health = self._group.name, self._group.controls, ProcessHealth.create()
        tape = Tape.create(_BACKLOG_SECONDS, player.sample_rate, controls.signal_input_count)
        segments = {"urids": controls.urids.segment, "health": health.segment, "tape": tape.segment}
        with self._states.pinned(snapshot.state):
            await self.stop()
            environment = spawn.dsp_environment({}) | sanitizer_settings(controls.plugin.binary)
            started = spawn.Spawned(spawn.DSP, environment)
            self._child = child = Child(
                started.pid, started.socket, started.output, self._on_output
            )
            scratch = paths.scratch_root(name) / str(child.pid)
            child.on_end = lambda: shutil.rmtree(scratch, ignore_errors=True)
            way_out = asyncio.get_running_loop().call_later(LONGEST_LOAD_SECONDS, child.kill)
            try:
                await child.request(
                    "playback",
                    {key: segment.fd for key, segment in segments.items()},
                    role="luma-twin",
                    name=name,
                    plugin=msgspec.to_builtins(controls.plugin),
                    scratch=str(scratch),
                    trace=self._trace,
                )
                await child.request(
                    "load",
                    sound=msgspec.to_builtins(load_request_for(snapshot, controls)),
                    sample_rate=player.sample_rate,
                    block_length=max(player.block_length, player.period),
                    in_step=False,
                )
            except LumaError as error:
                await self.stop()
                raise LumaError(f"Cannot start a twin: {error}.") from error
            finally:
                way_out.cancel()
        self._tape = tape
        await self._tap()
        in_background(self._follow(child, health))
        return child.pid

    async def end(self) -> None:
        child, self._child = self._child, None
        if child:
            await child.end(0)

    async def stop(self) -> None:
        await self.end()
        if self._tape:
            self._tape = None
            await self._tap()

    def on_new_instance(self) -> None:
        if self._tape:
            in_background(self._tap())

    async def _tap(self) -> None:
        """Have whichever process plays now feed the twin, or stop feeding it."""
        if player := self._group.player:
            fds = {"tape": self._tape.segment.fd} if self._tape else None
            with contextlib.suppress(LumaError):
                await self._group.ask(player, "tap", fds, seconds=0)

    async def _follow(self, child: Child, health: ProcessHealth) -> None:
        try:
            await child.request("follow")
        except PeerGoneError:
            reason = how_it_ended(health.fault(), child.ended.result())
        except LumaError as error:
            reason = f"has stopped: {error}"
        if child is self._child:
            self._reporter.say(f"the twin {reason}.")
            await self.stop()

    def _on_output(self, lines: list[str]) -> None:
        self._log.add([f"twin: {line}" for line in lines])
