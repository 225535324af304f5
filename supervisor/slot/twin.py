"""A copy of the plugin, off the JACK graph, that is fed whatever the live one is."""

import contextlib
import shutil
from typing import TYPE_CHECKING

import msgspec

from ...common.errors import LumaError
from ...shm.health import ProcessHealth
from ...shm.tape import Tape
from ..state.snapshot import load_request_for
from ..system import paths, spawn
from ..system.child import Child, ChildGoneError
from ..system.debug_tools import sanitizer_settings
from ..system.exit_reason import how_it_ended

if TYPE_CHECKING:
    from .plugin_slot import PluginSlot

_BACKLOG_SECONDS = 2
"""What a twin still gets to hear of the time that it spent at a breakpoint."""


class Twin:
    def __init__(self, slot: "PluginSlot") -> None:
        self._slot = slot
        self._child: Child | None = None
        self._tape: Tape | None = None

    async def start(self) -> int:
        """Returns its pid. It replaces any other."""
        slot = self._slot
        await self.stop()
        player = await slot.playing()
        await slot.checkpoint()
        snapshot, health, controls = slot.failover.present(), ProcessHealth.create(), slot.controls
        tape = Tape.create(_BACKLOG_SECONDS, player.sample_rate, controls.signal_input_count)
        environment = spawn.dsp_environment({}) | sanitizer_settings(slot.plugin.binary)
        started = spawn.Spawned(spawn.DSP, environment)
        self._child = child = Child(
            started.pid, started.socket, started.output, self._log, lambda _: None
        )
        scratch = paths.scratch_root(slot.name) / str(child.pid)
        child.on_end = lambda: shutil.rmtree(scratch, ignore_errors=True)

        segments = {"urids": slot.urids.segment, "health": health.segment, "tape": tape.segment}
        try:
            with slot.state_cache.pinned(snapshot.state):
                await child.request(
                    "playback",
                    {name: segment.fd for name, segment in segments.items()},
                    role="luma-twin",
                    name=slot.name,
                    plugin=msgspec.to_builtins(slot.plugin),
                    scratch=str(scratch),
                    trace=slot.services.options.trace,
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
        self._tape = tape
        await self.tap()
        slot.services.in_background(self._follow(child, health))
        return child.pid

    async def end(self) -> None:
        child, self._child = self._child, None
        if child:
            await child.end(0)

    async def stop(self) -> None:
        await self.end()
        if self._tape:
            self._tape = None
            await self.tap()

    async def tap(self) -> None:
        """Have whichever process plays now feed the twin, or stop feeding it."""
        if player := self._slot.group.player:
            with contextlib.suppress(LumaError):
                await player.child.request(
                    "tap", {"tape": self._tape.segment.fd} if self._tape else None, seconds=0
                )

    def on_new_instance(self) -> None:
        if self._tape:
            self._slot.services.in_background(self.tap())

    async def _follow(self, child: Child, health: ProcessHealth) -> None:
        try:
            await child.request("follow")
        except ChildGoneError:
            reason = how_it_ended(health.fault(), child.ended.result())
        except LumaError as error:
            reason = f"has stopped: {error}"
        if child is self._child:
            self._slot.reporter.say(f"the twin {reason}.")
            await self.stop()

    def _log(self, lines: list[str]) -> None:
        self._slot.log.add([f"twin: {line}" for line in lines])
