"""A copy of the plugin, off the JACK graph, that is fed whatever the live one is."""

import contextlib
import shutil
from typing import TYPE_CHECKING

import msgspec

from ...common.errors import LumaError
from ...shm.health import Vitals
from ...shm.tape import Tape
from ..state.snapshot import sound_of
from ..system import paths, spawn
from ..system.child import Child, ChildGoneError
from ..system.debug_tools import sanitizer_settings
from ..system.exit_reason import how_it_ended

if TYPE_CHECKING:
    from .plugin_slot import Host

_BACKLOG_SECONDS = 2
"""What a twin still gets to hear of the time that it spent at a breakpoint."""


class Twin:
    def __init__(self, host: "Host") -> None:
        self._host = host
        self._child: Child | None = None
        self._tape: Tape | None = None

    async def start(self) -> int:
        """Returns its pid. It replaces any other."""
        host = self._host
        await self.stop()
        player = await host.playing()
        await host.checkpoint()
        tone, vitals, controls = host.keeper.present(), Vitals.create(), host.controls
        tape = Tape.create(_BACKLOG_SECONDS, player.sample_rate, controls.signal_input_count)
        environment = spawn.dsp_environment({}) | sanitizer_settings(host.plugin.binary)
        started = spawn.Spawned(spawn.DSP, environment)
        self._child = child = Child(
            started.pid, started.socket, started.output, self._log, lambda _: None
        )
        scratch = paths.scratch_root(host.name) / str(child.pid)
        child.on_end = lambda: shutil.rmtree(scratch, ignore_errors=True)

        segments = {"urids": host.urids.segment, "vitals": vitals.segment, "tape": tape.segment}
        try:
            with host.shelf.pinned(tone.state):
                await child.request(
                    "playback",
                    {name: segment.fd for name, segment in segments.items()},
                    role="luma-twin",
                    name=host.name,
                    plugin=msgspec.to_builtins(host.plugin),
                    scratch=str(scratch),
                    trace=host.services.options.trace,
                )
                await child.request(
                    "load",
                    sound=msgspec.to_builtins(sound_of(tone, controls)),
                    sample_rate=player.sample_rate,
                    block_length=max(player.block_length, player.period),
                    in_step=False,
                )
        except LumaError as error:
            await self.stop()
            raise LumaError(f"Cannot start a twin: {error}.") from error
        self._tape = tape
        await self.tap()
        host.services.in_background(self._follow(child, vitals))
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
        if player := self._host.crew.player:
            with contextlib.suppress(LumaError):
                await player.child.request(
                    "tap", {"tape": self._tape.segment.fd} if self._tape else None, seconds=0
                )

    def on_new_instance(self) -> None:
        if self._tape:
            self._host.services.in_background(self.tap())

    async def _follow(self, child: Child, vitals: Vitals) -> None:
        try:
            await child.request("follow")
        except ChildGoneError:
            reason = how_it_ended(vitals.fault(), child.ended.result())
        except LumaError as error:
            reason = f"has stopped: {error}"
        if child is self._child:
            self._host.reporter.say(f"the twin {reason}.")
            await self.stop()

    def _log(self, lines: list[str]) -> None:
        self._host.log.add([f"twin: {line}" for line in lines])
