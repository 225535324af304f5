"""The DSP processes of one plugin: which there are, and how each is started and ended.

slot/failover.py decides when. Nothing here is needed for a handover after a crash, which the
processes manage among themselves; the supervisor only tidies up after it.
"""

import asyncio
import contextlib
import itertools
import time
from collections.abc import AsyncIterator, Callable, Mapping
from pathlib import Path
from typing import Any

import msgspec

from ...common.errors import LumaError
from ...shm.channel import Message
from ...shm.handover import HandoverState
from ...shm.health import ProcessHealth
from ...shm.tape import Tape
from ..config.settings import Settings
from ..jack.server import JackServer
from ..state.snapshot import Snapshot
from ..system import paths, spawn
from ..system.child import Child
from ..system.debug_tools import TOOL_SECONDS, sanitizer_settings
from ..system.plugin_log import PluginLog
from ..system.requests import PeerGoneError, RefusedError
from ..system.tasks import Changes, in_background
from .adoption import Orphan
from .connections import Connections
from .controls import Controls
from .lifecycle import Defect, DspState, Purpose
from .mirror_tape import MirrorTape
from .process import Dsp, SlowLoadError
from .spawner import Spawner

_QUIT_SECONDS = 1.2
PASS_SECONDS = 1.5
_ANSWER_SECONDS = 10.0
_NAME_PATIENCE_SECONDS = 0.5


class DspGroup:
    def __init__(
        self,
        name: str,
        settings: Settings,
        controls: Controls,
        handover: HandoverState,
        connections: Connections,
        server: JackServer,
        spawner: Spawner,
        log: PluginLog,
    ) -> None:
        self.name = name
        self.controls = controls
        """Of the build that should play."""
        self.handover = handover
        self.connections = connections
        self.members: list[Dsp] = []
        self.mirror_tape = MirrorTape(handover) if settings.mirror else None
        self.changes = Changes()
        self.hang_timeout = settings.hang_timeout and settings.hang_timeout / 1000
        """In seconds. With None, the DSP sets a limit that follows the plugin."""
        self.has_played = False
        self.is_recovering = False
        self.is_handing_over = False
        self.is_stopping = False
        self.is_memory_locked = True
        self.spare_withheld = ""
        """Why the rig lets it have no spare just now."""
        self.is_mirror_withheld = False
        self.name_retry_due = 0.0
        """Until then the player keeps another name, since JACK refused the public one."""
        self.on_event: Callable[[Message], None] = lambda event: None
        self.on_death: Callable[[Dsp, bool], None] = lambda dsp, was_player: None
        self._settings = settings
        self.server = server
        self._spawner = spawner
        self._log = log
        self.is_slowed_by_tool = False

    @property
    def public_name(self) -> str:
        return self.connections.public_name

    @property
    def player(self) -> Dsp | None:
        pid = self.handover.player
        return next((dsp for dsp in self.members if dsp.pid == pid), None)

    @property
    def spare(self) -> Dsp | None:
        player = self.player
        waiting = (dsp for dsp in self.members if dsp is not player and not dsp.played)
        return next((d for d in waiting if d.purpose is Purpose.PLAY and not d.is_retiring), None)

    @property
    def mirror(self) -> Dsp | None:
        player = self.player
        waiting = (dsp for dsp in self.members if dsp is not player and not dsp.played)
        return next((d for d in waiting if d.purpose is Purpose.MIRROR and not d.is_retiring), None)

    @property
    def has_given_up_name(self) -> bool:
        return time.monotonic() < self.name_retry_due

    @property
    def _quit_seconds(self) -> float:
        return TOOL_SECONDS if self.is_slowed_by_tool else _QUIT_SECONDS

    @property
    def _sends_clock(self) -> bool:
        return self._spawner.clock_sender == self.name

    def may_spawn_spare(self) -> bool:
        """Not while the server has a queue. `changes` tells when it is our turn."""
        return self._spawner.may_join(self.changes.notify)

    def holds(self, client: str) -> bool:
        return any(dsp.client == client for dsp in self.members)

    def stands_by(self, dsp: Dsp) -> bool:
        """Whether it would take over in a crash, if need be after the mirror."""
        named, mirror = self.handover.spare, self.mirror
        return dsp.state.can_play and (named == dsp.pid or bool(mirror and named == mirror.pid))

    def choose_standby(self) -> None:
        """The mirror if it is ready, or else the spare. Those downstream wait for only that one."""
        ready = [
            dsp
            for dsp in (self.mirror, self.spare)
            if dsp and dsp.state in (DspState.READY, DspState.RELOADING)
            if not (dsp.is_dying or dsp.at_breakpoint)
        ]
        if ready and self.handover.spare != ready[0].pid:
            self.handover.enter(ready[0].pid)
        for dsp in ready:
            self.connections.set_audible(dsp, dsp is ready[0])

    def use_build(self, controls: Controls) -> None:
        controls.parameter_values = self.controls.parameter_values
        controls.observers = self.controls.observers
        self.controls = controls
        self.on_event({"event": "new-build"})

    async def spawn(
        self, purpose: Purpose, controls: Controls | None = None, *, public: bool = False
    ) -> Dsp:
        """Start a process, and have it join JACK with its ports but no plugin."""
        asked_at = time.monotonic()
        try:
            return await self._spawn(purpose, controls, public)
        except RefusedError as error:
            is_spare = purpose is Purpose.PLAY and not public
            if not (error.is_full and await self.make_room(asked_at)) or is_spare:
                raise
        return await self._spawn(purpose, controls, public)

    async def spawn_if_room(self, purpose: Purpose) -> Dsp:
        """For a process that is not worth another's spare."""
        return await self._spawn(purpose, None, public=False)

    async def make_room(self, asked_at: float) -> bool:
        return await self._spawner.make_room(asked_at)

    async def _spawn(self, purpose: Purpose, controls: Controls | None, public: bool) -> Dsp:
        async with self._spawner.joining():
            return await self._join(purpose, controls, public)

    async def _join(self, purpose: Purpose, controls: Controls | None, public: bool) -> Dsp:
        environment = spawn.dsp_environment(await self.server.reach())
        if self.is_stopping:
            raise LumaError(f"'{self.name}' is stopping")
        controls, options = controls or self.controls, self._spawner.options
        sanitizer = sanitizer_settings(controls.plugin.binary)
        if sanitizer or options.wrap:
            self.is_slowed_by_tool = True
            if self.hang_timeout != 0:
                self.hang_timeout = max(self.hang_timeout or 0, TOOL_SECONDS)
        if not options.wrap:
            spawn.keep_fork_server(environment)
        role, environment = "dsp" if public else "spare", environment | sanitizer
        if purpose is Purpose.MIRROR:
            role, environment = "mirror", spawn.with_write_blocker(environment)
        started = self._spawner.spawn(spawn.DSP, environment)
        child = Child(started.pid, started.socket, started.output)
        dsp = Dsp(child, controls, ProcessHealth.create(), purpose)
        dsp.client = self.public_name if public else self._unused_name(role)
        dsp.socket_path = paths.runtime_folder(self.name) / f"dsp-{started.pid}.sock"
        dsp.scratch = paths.scratch_root(self.name) / str(started.pid)
        self._add(dsp)

        segments = {
            "urids": controls.urids.segment,
            "handover": self.handover.segment,
            "ports": controls.shm.ports_segment,
            "ui": controls.shm.ui_segment,
            "health": dsp.health.segment,
            "rig": self._spawner.rig_state.segment,
        }
        async with self.retiring_on_error(dsp):
            description = await self.ask(
                dsp,
                "open",
                {name: segment.fd for name, segment in segments.items()},
                role=f"luma-{role}",
                name=self.name,
                client=dsp.client,
                patience=_NAME_PATIENCE_SECONDS,
                socket_path=str(dsp.socket_path),
                scratch=str(dsp.scratch),
                plugin=msgspec.to_builtins(controls.plugin),
                hang_timeout=self.hang_timeout,
                ceiling=self._settings.ceiling,
                quit_seconds=self._quit_seconds,
                core_folder=options.core_dumps and str(paths.core_folder()),
                dry=self._settings.on_failure == "dry",
                trace=options.trace,
                sends_clock=self._sends_clock,
            )
        if public:
            # The last holder of the name has gone by now, and its end must be dealt with first.
            await self.changes.until(lambda: not self._has_namesake(dsp), _ANSWER_SECONDS)
            if self._has_namesake(dsp):
                await self.retire(dsp)
            if dsp.is_retiring or not dsp.child.is_alive:
                raise PeerGoneError
        self._on_joined(dsp, description)
        controls.sample_rate = dsp.sample_rate
        return dsp

    def adopt(self, orphan: Orphan, snapshot: Snapshot) -> None:
        """Take on a process whose supervisor died. `snapshot` is from the last checkpoint."""
        health, description = ProcessHealth(orphan.segments["health"]), orphan.description
        dsp = Dsp(orphan.child, self.controls, health, Purpose.PLAY)
        dsp.socket_path, dsp.scratch = orphan.socket_path, Path(description["setup"]["scratch"])
        self._add(dsp)
        self._on_joined(dsp, description)
        self.connections.set_audible(dsp, True)
        if dsp is self.player and description["loaded"] and description["started"]:
            # Whatever it holds is what the user hears, and so is right.
            dsp.step(DspState.READY)
            dsp.snapshot = snapshot
            lacks_port = self._sends_clock and not description["setup"]["sends_clock"]
            if lacks_port or not self._spawner.rig_state.is_in(orphan.segments["rig"]):
                dsp.defect = Defect.OUTDATED  # It was started for another rig than this.
        else:
            # A spare is cheaper to replace than to catch up with.
            self.retire_after(dsp, 0)

    async def ask(
        self, dsp: Dsp, op: str, fds: Mapping[str, int] | None = None, /, **arguments: object
    ) -> Any:
        """A request that runs none of the plugin's code, so that only JACK can hold it up."""
        patience = _ANSWER_SECONDS * (TOOL_SECONDS if self.is_slowed_by_tool else 1)
        try:
            return await dsp.request(op, patience, fds, **arguments)
        except TimeoutError:
            raise RefusedError("the JACK server does not answer", no_server=True) from None

    async def start(self, dsp: Dsp, *, own_values: bool = False) -> None:
        """Wire a loaded process, and let it play whenever the handover state names it."""
        if (seconds := self._spawner.options.flight_recorder) and dsp.snapshot:
            tape = Tape.create(seconds, dsp.sample_rate, dsp.controls.signal_input_count)
            await self.ask(dsp, "tap", {"tape": tape.segment.fd}, slot="recorder", seconds=seconds)
            dsp.use_tape(tape, seconds)
        await self.record_for_mirror(dsp)
        has_wires = await self.connections.wire(dsp, is_first=lambda: dsp is self.player)
        # jackd's next cycle has the wires. That will do for sound, but no note off may be lost.
        is_urgent = dsp is self.player and self.server.kind == "jackd"
        must_wait = has_wires and (dsp.controls.plugin.sends_midi or not is_urgent)
        reply = await self.ask(dsp, "start", own_values=own_values, await_wires=must_wait)
        dsp.step(DspState.READY)
        self.is_memory_locked = reply["locked"]

    async def record_for_mirror(self, dsp: Dsp) -> None:
        """Whenever it plays, if there is to be a mirror."""
        tape = self.mirror_tape.tape_for(dsp) if self.mirror_tape and dsp.snapshot else None
        if tape and tape is not dsp.mirror_tape:
            await self.ask(dsp, "tap", {"tape": tape.segment.fd}, slot="mirror")
            dsp.mirror_tape = tape

    async def announce(self, dsp: Dsp) -> None:
        """Do for the player what could wait until it played."""
        await self.connections.label(dsp)
        await self.ask(dsp, "finish")
        dsp.step(DspState.ANNOUNCED)

    def make_player(self, dsp: Dsp) -> None:
        """Only while there is none."""
        # It may still name a process that died just as it was given the sound.
        while self.player is None and self.handover.player:
            self.handover.leave(self.handover.player)
        self.handover.enter(dsp.pid)

    def fill_gap(self, dsp: Dsp, *, forget_controllers: bool) -> None:
        """Make it the player after a silence. It may pass the dry signal until it has loaded."""
        # Nobody heard the keys that were let go in the gap, so hold none down.
        self.handover.forget_midi(controllers_too=forget_controllers)
        self.make_player(dsp)
        self.connections.set_audible(dsp, True)

    async def two_cycles(self) -> None:
        """Give a plugin that plays the time in which it takes up what was just sent."""
        counters, player = self.handover.counters, self.player
        if player and player.played and not player.at_breakpoint:
            goal, patience = counters.cycles + 2, 0.02 + 3 * player.period / player.sample_rate
            await self.each_cycle_until(lambda: counters.cycles >= goal, patience)

    async def each_cycle_until(self, condition: Callable[[], bool], patience: float) -> None:
        """For what the audio thread does, since it makes no system call to tell us."""
        player, deadline = self.player, time.monotonic() + patience
        while player and not condition() and time.monotonic() < deadline:
            await asyncio.sleep(player.period / player.sample_rate / 2)

    async def retire(self, dsp: Dsp) -> None:
        dsp.step(DspState.RETIRING)
        if dsp is not self.player:
            self.handover.leave(dsp.pid)
        await dsp.child.end(0 if dsp.defect is Defect.UNRESPONSIVE else self._quit_seconds)

    @contextlib.asynccontextmanager
    async def retiring_on_error(self, dsp: Dsp) -> AsyncIterator[None]:
        try:
            yield
        except (RefusedError, SlowLoadError):
            await self.retire(dsp)
            raise

    async def retire_all(self, *, but_for_trials: bool = False) -> None:
        leaving = [d for d in self.members if not (but_for_trials and d.purpose is Purpose.TRIAL)]
        if self.handover.spare:
            self.handover.leave(self.handover.spare)
        for dsp in leaving:
            dsp.step(DspState.RETIRING)
        await asyncio.gather(*map(self.retire, leaving))

    def retire_after(self, dsp: Dsp, tail: float) -> None:
        async def retire_when_faded() -> None:
            if dsp.played:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(tail + PASS_SECONDS):
                        await dsp.faded.wait()
            await self.retire(dsp)

        # One that crashed on its way out is left to die, and to be reported.
        if not dsp.is_dying:
            dsp.step(DspState.RETIRING)
            in_background(retire_when_faded())

    def _unused_name(self, role: str) -> str:
        suffixes = (f".{role}{number if number > 1 else ''}" for number in itertools.count(1))
        names = (paths.jack_name(self.name, suffix) for suffix in suffixes)
        return next(name for name in names if not self.holds(name))

    def _has_namesake(self, dsp: Dsp) -> bool:
        return any(other is not dsp and other.client == dsp.client for other in self.members)

    def _add(self, dsp: Dsp) -> None:
        self.members.append(dsp)
        dsp.child.on_output = lambda lines: self._on_output(dsp, lines)
        dsp.child.on_event = lambda event: self._on_event(dsp, event)
        dsp.child.on_end = lambda: self._on_end(dsp)

    def _on_joined(self, dsp: Dsp, description: Message) -> None:
        dsp.take_description(description)
        dsp.step(DspState.EMPTY)
        self.connections.add_client(dsp, dsp.client, lambda: dsp is self.player)

    def _on_output(self, dsp: Dsp, lines: list[str]) -> None:
        if dsp.purpose is not Purpose.MIRROR or dsp.played:
            self._log.add(lines)

    def _on_event(self, dsp: Dsp, event: Message) -> None:
        """Any event, such as "took-over", may also change what is most needed."""
        match event["event"]:
            case "outdated":
                dsp.defect = dsp.defect or Defect.OUTDATED
            case "period":
                dsp.period = event["period"]
                dsp.defect = Defect.OUTDATED if dsp is self.mirror else dsp.defect
            case "took-over" if dsp.purpose is Purpose.MIRROR:
                self.choose_standby()
            case "faded":
                dsp.faded.set()
        self.on_event(event)
        self.changes.notify()

    def _on_end(self, dsp: Dsp) -> None:
        was_player = dsp is self.player or dsp.played > 0 or dsp.client == self.public_name
        self.handover.leave(dsp.pid)
        self.members.remove(dsp)
        for client in list(dsp.clients):
            self.connections.remove_client(dsp, client)
        self.on_death(dsp, was_player)
        if dsp.purpose is Purpose.MIRROR and self.player:
            self.choose_standby()
        dsp.remove_files()
        self.changes.notify()
