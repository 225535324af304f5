"""The DSP processes of one plugin, and how each is brought in, wired and sent away.

keeper.py decides when. Nothing here is needed for a handover after a crash, which the processes
manage among themselves; the supervisor only tidies up after it.
"""

import asyncio
import contextlib
import itertools
import os
from collections.abc import AsyncIterator, Callable
from pathlib import Path

import msgspec

from ...common.errors import LumaError
from ...shm.channel import Message
from ...shm.handover import HandoverState
from ...shm.health import ProcessHealth
from ...shm.urids import Urids
from ..cli.doctor import MEMLOCK_ADVICE, REALTIME_ADVICE
from ..config.settings import Settings
from ..jack.patchbay import Member
from ..jack.ports import labels_of
from ..slot.services import Services
from ..state.snapshot import Snapshot
from ..system import paths, spawn
from ..system.child import ChildGoneError, RefusedError
from ..system.debug_tools import TOOL_SECONDS, sanitizer_settings
from ..system.plugin_log import PluginLog
from .adoption import Orphan
from .controls import Controls
from .process import Dsp

_QUIT_SECONDS = 1.2
_PASS_SECONDS = 1.5
_NAME_PATIENCE_SECONDS = 0.5


class DspGroup:
    def __init__(
        self,
        name: str,
        settings: Settings,
        services: Services,
        urids: Urids,
        handover: HandoverState,
        log: PluginLog,
    ) -> None:
        self.name = name
        self.public_name = paths.jack_name(name)
        self.handover = handover
        self.hang_timeout = settings.hang_timeout / 1000
        self.is_disbanded = False
        self.members: list[Dsp] = []
        self.on_event: Callable[[Dsp, Message], None]
        self.on_death: Callable[[Dsp, bool], None]
        """Told also whether the process was the one to play."""
        self._settings = settings
        self._services = services
        self._patchbay = services.wiring.patchbay
        self._patchbay.public_names.add(self.public_name)
        self._urids = urids
        self._log = log
        self._quit_seconds = _QUIT_SECONDS

    @property
    def player(self) -> Dsp | None:
        pid = self.handover.player
        return next((dsp for dsp in self.members if dsp.pid == pid), None)

    @property
    def spare(self) -> Dsp | None:
        player = self.player
        waiting = (dsp for dsp in self.members if dsp is not player and not dsp.played)
        return next((dsp for dsp in waiting if not dsp.is_retired and not dsp.is_successor), None)

    def holds(self, client: str) -> bool:
        return any(dsp.client == client for dsp in self.members)

    async def hire(
        self,
        controls: Controls,
        *,
        public: bool = False,
        successor: bool = False,
        on_trial: bool = False,
    ) -> Dsp:
        """Start a process, and have it join JACK with its ports but no plugin."""
        environment = spawn.dsp_environment(await self._services.server.reach())
        if self.is_disbanded:
            raise LumaError(f"'{self.name}' is stopping")
        sanitizer = sanitizer_settings(controls.plugin.binary)
        started = self._services.spawn(spawn.DSP, environment | sanitizer)
        options = self._services.options
        if sanitizer or options.wrap:
            self.hang_timeout = self.hang_timeout and max(self.hang_timeout, TOOL_SECONDS)
            self._quit_seconds = TOOL_SECONDS
        dsp = Dsp(started.pid, started.socket, started.output, self._log.add, self.on_event)
        dsp.is_successor = successor
        dsp.is_on_trial = on_trial
        dsp.client = self.public_name if public else self._unused_name()
        dsp.socket_path = paths.runtime_folder(self.name) / f"dsp-{started.pid}.sock"
        dsp.scratch = paths.scratch_root(self.name) / str(started.pid)
        self._enlist(dsp, controls, ProcessHealth.create())

        segments = {
            "urids": self._urids.segment,
            "handover": self.handover.segment,
            "ports": controls.shm.ports_segment,
            "ui": controls.shm.ui_segment,
            "health": dsp.health.segment,
        }
        try:
            description = await dsp.child.request(
                "open",
                {name: segment.fd for name, segment in segments.items()},
                role="luma-dsp" if public else "luma-spare",
                name=self.name,
                client=dsp.client,
                patience=_NAME_PATIENCE_SECONDS,
                socket_path=str(dsp.socket_path),
                scratch=str(dsp.scratch),
                plugin=msgspec.to_builtins(controls.plugin),
                hang_timeout=self.hang_timeout,
                quit_seconds=self._quit_seconds,
                core_folder=options.core_dumps and str(paths.core_folder()),
                dry=self._settings.on_failure == "dry",
                trace=options.trace,
            )
        except LumaError:
            await self.retire(dsp)
            raise
        dsp.take_description(description)
        controls.sample_rate = dsp.sample_rate
        self._join_patchbay(dsp, dsp.client)
        return dsp

    def adopt(
        self, orphan: Orphan, controls: Controls, health: ProcessHealth, snapshot: Snapshot
    ) -> None:
        """Take on a process whose supervisor died. `tone` is from the last checkpoint."""
        group = os.getpgid(orphan.description["pid"])
        dsp = Dsp(group, orphan.socket, orphan.output, self._log.add, self.on_event)
        dsp.take_description(orphan.description)
        dsp.socket_path, dsp.scratch = (
            orphan.socket_path,
            Path(orphan.description["setup"]["scratch"]),
        )
        self._enlist(dsp, controls, health)
        self._join_patchbay(dsp, dsp.client)
        self.set_audible(dsp, True)
        if dsp is self.player and orphan.description["loaded"]:
            # Whatever it holds is what the user hears, and so is right.
            dsp.snapshot = snapshot
        else:
            # A spare is cheaper to replace than to catch up with.
            self._services.in_background(self.retire(dsp))

    def _enlist(self, dsp: Dsp, controls: Controls, health: ProcessHealth) -> None:
        dsp.controls = controls
        dsp.health = health
        self.members.append(dsp)
        dsp.child.on_end = lambda: self._bury(dsp)

    def _join_patchbay(self, dsp: Dsp, client: str) -> None:
        def is_leading() -> bool:
            return dsp.client == client and dsp is self.player and dsp.is_announced

        def is_leaving() -> bool:
            return dsp.is_dying or client not in (dsp.client, self.public_name)

        self._patchbay.join(client, Member(self.public_name, is_leading, is_leaving))
        dsp.clients.add(client)
        self._services.wiring.touch()

    def set_audible(self, dsp: Dsp, audible: bool) -> None:
        for client in dsp.clients:
            self._patchbay.members[client].audible = audible
        self._services.wiring.touch()

    async def start(self, dsp: Dsp, *, own_values: bool = False) -> None:
        """Wire a loaded process, and let it play whenever the stage names it."""
        if (seconds := self._services.options.flight_recorder) and dsp.snapshot:
            await dsp.record(seconds)
        has_wires = await self.wire(dsp)
        reply = await dsp.child.request("start", own_values=own_values, await_wires=has_wires)
        dsp.is_started = True
        if not reply["locked"]:
            self._services.terminal.warn_once(f"Memory is not locked. {MEMLOCK_ADVICE}")

    async def wire(self, dsp: Dsp) -> bool:
        """Returns whether there was anything to wire."""
        self.set_audible(dsp, True)
        has_wires = bool(self._services.wiring.wanted_by(self.public_name))
        # What has no wires must not be given the sound, unless nothing else has it.
        while has_wires and not await self._services.wiring.sync():
            if not dsp.child.is_alive or (dsp is self.player and not dsp.played):
                break
        return has_wires

    async def announce(self, dsp: Dsp) -> None:
        """Do for the client under the public name what could wait until it played."""
        self._services.wiring.label(labels_of(dsp.client, dsp.controls.plugin))
        # Until the wire agent is watching, a wire that the user made would be lost in a crash.
        await self._services.wiring.sync()
        dsp.is_announced = True
        if not (await dsp.child.request("finish"))["priority"]:
            self._services.terminal.warn_once(f"Audio has no real-time priority. {REALTIME_ADVICE}")

    async def take_public_name(self, dsp: Dsp) -> None:
        await dsp.child.request("open_public", client=self.public_name)
        self._join_patchbay(dsp, self.public_name)
        await self.wire(dsp)
        old_client, dsp.client = dsp.client, self.public_name
        dsp.is_announced = False
        try:
            await dsp.child.request("move")
        except LumaError:
            dsp.client = old_client
            raise
        dsp.clients.discard(old_client)
        self._patchbay.leave(old_client)

    async def hand_over(self, successor: Dsp, tail: float, keep: Dsp | None = None) -> None:
        """Crossfade to a process that has started, and send the others away, but for `keep`."""
        while (player := self.player) is not successor:
            if not successor.child.is_alive:
                raise ChildGoneError("it died as it took over")
            if player is None:
                self.take_empty_stage(successor)
            else:
                await self._pass(player, successor, tail)
        for dsp in self.members:
            if dsp is keep and dsp.is_started and not dsp.played:
                self.handover.enter(dsp.pid)
            elif dsp is not successor and not dsp.is_on_trial:
                self._retire_after(dsp, 0)

    def take_empty_stage(self, dsp: Dsp) -> None:
        # The word may still name a process that died just as it was passed the sound.
        while self.player is None and self.handover.player:
            self.handover.leave(self.handover.player)
        self.handover.enter(dsp.pid)

    async def retire(self, dsp: Dsp) -> None:
        dsp.is_retired = True
        if dsp is not self.player:
            self.handover.leave(dsp.pid)
        # One that is loading would not hear us, and nobody downstream waits for it yet.
        await dsp.child.end(0 if dsp.is_loading and not dsp.is_started else self._quit_seconds)

    @contextlib.asynccontextmanager
    async def retiring_if_refused(self, dsp: Dsp) -> AsyncIterator[None]:
        try:
            yield
        except RefusedError:
            await self.retire(dsp)
            raise

    async def dismiss(self, *, but_for_trials: bool = False) -> None:
        leaving = [dsp for dsp in self.members if not (but_for_trials and dsp.is_on_trial)]
        if self.handover.spare:
            self.handover.leave(self.handover.spare)
        for dsp in leaving:
            dsp.is_retired = True
        await asyncio.gather(*map(self.retire, leaving))

    async def _pass(self, player: Dsp, successor: Dsp, tail: float) -> None:
        try:
            async with asyncio.timeout(_PASS_SECONDS):
                await player.child.request("pass", successor=successor.pid, tail=tail)
                while self.player is player:
                    await asyncio.sleep(0.002)
            self._retire_after(player, tail)
        except ChildGoneError:
            pass
        except TimeoutError:
            # It is stuck in save(), or JACK is not running it, so it cannot leave politely.
            self.handover.enter(successor.pid)
            player.is_retired = True
            await player.child.end(0)

    def _retire_after(self, dsp: Dsp, tail: float) -> None:
        async def retire_when_faded() -> None:
            if dsp.played:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(tail + _PASS_SECONDS):
                        await dsp.faded.wait()
            await self.retire(dsp)

        # One that crashed on its way out is left to die, and to be reported.
        if not dsp.is_dying:
            dsp.is_retired = True
            self._services.in_background(retire_when_faded())

    def _unused_name(self) -> str:
        suffixes = (f".spare{number if number > 1 else ''}" for number in itertools.count(1))
        names = (paths.jack_name(self.name, suffix) for suffix in suffixes)
        return next(name for name in names if not self.holds(name))

    def _bury(self, dsp: Dsp) -> None:
        was_player = dsp is self.player or dsp.played > 0 or dsp.client == self.public_name
        self.handover.leave(dsp.pid)
        self.members.remove(dsp)
        for client in dsp.clients:
            self._patchbay.leave(client)
        dsp.clients.clear()
        self.on_death(dsp, was_player)
        dsp.clear_away()
