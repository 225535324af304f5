"""Takes a checkpoint of the player whenever one is due."""

import asyncio
import time
from collections.abc import Callable
from pathlib import Path

from ...common.errors import LumaError
from ...common.load_request import PackedState
from ...common.state import FILES_PREFIX
from ...shm.control_block import see_announced
from ..dsp.dsp_group import DspGroup
from ..dsp.lifecycle import Defect
from ..dsp.process import Dsp
from ..state.checkpoint_store import FORMAT_VERSION, Checkpoint, Given, control_ids
from ..state.history import History
from ..state.schedule import Schedule
from ..state.snapshot import Snapshot
from ..state.state_cache import StateCache
from ..system.reporter import Reporter
from ..system.requests import PeerGoneError
from ..system.tasks import in_background
from .current_snapshot import CurrentSnapshot
from .midi_control import MidiControl
from .restart_policy import RestartPolicy

PROOF_SECONDS = 1.0
_LAST_CHECKPOINT_SECONDS = 0.6
_KEPT_SAVES = 8


class Checkpointer:
    def __init__(
        self,
        group: DspGroup,
        current: CurrentSnapshot,
        history: History,
        states: StateCache,
        policy: RestartPolicy,
        midi: MidiControl,
        reporter: Reporter,
        given: Given,
        interval: float,
    ) -> None:
        self.given = given
        self.saved_as: dict[str, Given] = {}
        self._group = group
        self._current = current
        self._history = history
        self._states = states
        self._policy = policy
        self._midi = midi
        self._reporter = reporter
        self._calls_save = interval > 0
        self._schedule = Schedule(interval)
        self._busy = asyncio.Lock()
        self._signs: object = None
        self._on_probation: list[tuple[Checkpoint, int, float]] = []
        """Checkpoints, with the player that they came from and how long it had played."""

    def tick(self, on_change: Callable[[], None]) -> None:
        now, counters, midi = time.monotonic(), self._group.handover.counters, self._midi
        wires = self._group.connections.wanted()
        signs = (
            counters.control_changes,
            counters.state_changes,
            midi.mappings,
            midi.programs,
            wires,
        )
        if signs != self._signs:
            see_announced()
            self._signs = signs
            self._schedule.note_change(now)
            on_change()
        # While a crash is being blamed on settings, leave the older checkpoints alone.
        is_calm = not self._busy.locked() and not self._policy.strikes
        if is_calm and self._schedule.is_due(now) and self._source():
            in_background(self._take(patiently=False))

    async def take_now(self) -> None:
        """Of all that has been asked of the plugin so far. It waits for one that is loading."""
        await self._group.two_cycles()
        await asyncio.shield(in_background(self._take(patiently=True)))

    async def take_last(self) -> None:
        """The same, but do not wait long for it."""
        await asyncio.wait([in_background(self.take_now())], timeout=_LAST_CHECKPOINT_SECONDS)

    def note_settings(self) -> None:
        """save() may be slow or out of reach, but controls and wires do not need it."""
        group, history = self._group, self._history
        is_users_own = group.has_played and not (group.is_handing_over or self._policy.tried)
        if is_users_own and (history.newest or not history.protects_older_runs):
            history.add(self.describe(self._current.get()))

    async def note_saved_as(self, file: Path, given: Given) -> None:
        """The rig file that says `given` was written from what plays, and so is no news."""
        others = [pair for pair in self.saved_as.items() if pair[0] != str(file)]
        self.saved_as = dict([*others[1 - _KEPT_SAVES :], (str(file), given)])
        self._history.protects_older_runs = False
        self.note_settings()
        await self.flush()

    async def flush(self) -> None:
        async with self._busy:
            await self._write()

    def describe(self, snapshot: Snapshot) -> Checkpoint:
        return Checkpoint(
            FORMAT_VERSION,
            self._group.controls.plugin.uri,
            1,
            time.time(),
            snapshot,
            self._midi.mappings,
            self._midi.programs,
            self._group.connections.wanted(),
            self.given,
            self.saved_as,
            control_ids(self._group.controls.plugin),
        )

    def _source(self) -> Dsp | None:
        player = self._group.player
        if player is None or self._group.is_handing_over or not self._current.is_held_by(player):
            return None
        is_mute = player.at_breakpoint or player.defect is Defect.UNRESPONSIVE
        return player if player.played and not (player.health.faulted or is_mute) else None

    async def _take(self, *, patiently: bool) -> None:
        async with self._busy:
            if (player := self._source()) is None:
                return
            start = time.monotonic()
            self._schedule.begin(start)
            mirror_tape = self._group.mirror_tape
            point = mirror_tape and mirror_tape.point(player)
            try:
                snapshot = await self._capture(player, patiently)
            except PeerGoneError:
                return
            self._schedule.end(time.monotonic() - start if snapshot else 0)
            if snapshot is None:
                self._schedule.note_change(start)
                return
            self._current.follow(player, snapshot)
            if mirror_tape and point:
                mirror_tape.add(point, snapshot)
            self._prove(player)
            if checkpoint := self._history.add(self.describe(snapshot)):
                self._on_probation.append((checkpoint, player.pid, player.played))
            await self._write()

    async def _capture(self, player: Dsp, patiently: bool) -> Snapshot | None:
        """None if this is no moment for a checkpoint."""
        controls, saved = player.controls, None
        parameters = controls.writable_parameter_values()
        if player.has_state and self._calls_save:
            try:
                if not (saved := await self._save(player, patiently)):
                    return None
            except PeerGoneError:
                raise
            except (LumaError, OSError) as error:
                self._group.changes.notify()
                self._reporter.warn_once(f"no checkpoint of the plugin's state: {error}.")
        if self._source() is not player:
            return None
        if saved and saved.digest not in self._policy.bad_states:
            return Snapshot(controls.lasting_values(), saved, {}, controls.unsaved_by(saved))
        return Snapshot(controls.lasting_values(), self._current.get().state, parameters)

    async def _save(self, player: Dsp, patiently: bool) -> PackedState | None:
        with self._states.draft() as folder:
            saved = await player.save(folder / FILES_PREFIX, patiently=patiently)
            if saved:
                self._current.check_complete(saved)
            return saved and self._states.keep(saved)

    async def _write(self) -> None:
        members, mirror_tape = self._group.members, self._group.mirror_tape
        in_use = [
            self._current.get(),
            *self._policy.tried,
            *(mark.snapshot for mark in (mirror_tape.marks if mirror_tape else ())),
            *(dsp.attempt for dsp in members if dsp.state.is_loading),
            *(snapshot for dsp in members for _, snapshot in dsp.past_snapshots),
        ]
        try:
            await self._history.write({snapshot.digest for snapshot in in_use if snapshot})
        except OSError as error:
            self._reporter.warn_once(f"cannot write a checkpoint: {error.strerror or error}.")

    def _prove(self, player: Dsp) -> None:
        """A checkpoint counts as good once its plugin has played on from it."""
        waiting = [each for each in self._on_probation if each[1] == player.pid]
        passed = [each for each in waiting if player.played - each[2] >= PROOF_SECONDS]
        if passed:
            self._history.proven = passed[-1][0]
        self._on_probation = waiting[len(passed) :]
