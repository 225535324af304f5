"""Takes checkpoints at the right moments, and keeps the few that recovery may need.

They live in the runtime folder, where the spare and a new supervisor find them, and are mirrored
to disk for --resume. A full disk therefore costs the mirror, and never a handover.
"""

import asyncio
import math
import time
from pathlib import Path
from typing import TYPE_CHECKING

from ...common.errors import LumaError
from ...common.load_request import PackedState
from ...common.state import FILES_PREFIX
from ..dsp.process import Dsp
from ..state.checkpoint_store import FORMAT_VERSION, Checkpoint, Store
from ..state.snapshot import Snapshot
from ..system.child import ChildGoneError

if TYPE_CHECKING:
    from .plugin_slot import PluginSlot

SETTLING_SECONDS = 0.2
"""After a sign of change, so that one checkpoint covers a burst."""
SHORTEST_GAP_SECONDS = 0.6
BACK_OFF_FACTOR = 10
"""Saving takes at most a tenth of the time."""
PROOF_SECONDS = 1.0
KEPT_CHECKPOINTS = 3
KEPT_STATES = 3


class Schedule:
    """When the next checkpoint is due. Pure, but for the times that it is given."""

    def __init__(self, interval: float) -> None:
        self._interval = interval or math.inf
        self._changed_at: float | None = -math.inf
        self._last = -math.inf
        self._cost = 0.0

    def note_change(self, now: float) -> None:
        if self._changed_at is None:
            self._changed_at = now

    def begin(self, now: float) -> None:
        self._changed_at, self._last = None, now

    def end(self, cost: float) -> None:
        self._cost = cost

    def is_due(self, now: float) -> bool:
        if now - self._last < max(SHORTEST_GAP_SECONDS, self._cost * BACK_OFF_FACTOR):
            return False
        has_settled = self._changed_at is not None and now - self._changed_at >= SETTLING_SECONDS
        return has_settled or now - self._last >= self._interval


def worth_keeping(history: list[Checkpoint], proven: Checkpoint | None) -> list[Checkpoint]:
    """Of checkpoints newest first: the last few, the last of each recent state, and `proven`."""
    last_of_state = {checkpoint.snapshot.digest: checkpoint for checkpoint in reversed(history)}
    by_state = sorted(last_of_state.values(), key=lambda each: -each.number)[:KEPT_STATES]
    numbers = {each.number for each in (*history[:KEPT_CHECKPOINTS], *by_state, proven) if each}
    return [checkpoint for checkpoint in history if checkpoint.number in numbers]


class Checkpointer:
    def __init__(self, slot: "PluginSlot") -> None:
        self.history: list[Checkpoint] = []
        """Newest first."""
        self.run: Store | None = None
        """This run's folder on disk, once it has one."""
        self.spares_older_runs = False
        """Write nothing to disk until something changes, so that --resume finds the last run."""
        self.mirrored: Checkpoint | None = None
        """The newest that is whole on disk."""
        self.schedule = Schedule(slot.settings.checkpoint_interval)
        self.live = Store(slot.lock.folder)
        self._slot = slot
        self._failover = slot.failover
        self._state_cache = slot.state_cache
        self._archive = slot.startup.archive
        self._busy = asyncio.Lock()
        self._is_write_due = False
        self._signs = (0, 0)
        self._proven: Checkpoint | None = None
        self._on_probation: list[tuple[Checkpoint, int, float]] = []
        """Checkpoints, with the player that they came from and how long it had played."""

    def is_due(self) -> bool:
        now = time.monotonic()
        counters = self._failover.group.handover.counters
        signs = counters.control_changes, counters.state_changes
        if signs != self._signs:
            self._signs = signs
            self.schedule.note_change(now)
            self._slot.services.ticker.hurry()
        # While a crash is being blamed on settings, leave the older checkpoints alone.
        is_calm = not self._busy.locked() and not self._failover.crash_handler.recovery.strikes
        return is_calm and self.schedule.is_due(now) and self._source() is not None

    async def take(self, *, patiently: bool = False) -> None:
        """With `patiently`, wait for a plugin that is loading something, rather than try later."""
        async with self._busy:
            if (player := self._source()) is None:
                return
            start = time.monotonic()
            self.schedule.begin(start)
            try:
                snapshot = await self._capture(player, patiently)
            except ChildGoneError:
                return
            self.schedule.end(time.monotonic() - start)
            if snapshot is None:
                self.schedule.end(0)
                self.schedule.note_change(start)
                return
            self._failover.snapshot = snapshot
            player.hold(snapshot)
            self._failover.poke()
            self._prove(player)
            if checkpoint := self._add(snapshot):
                self._on_probation.append((checkpoint, player.pid, player.played))
            await self._write()

    def note_settings(self) -> None:
        """For a stop: save() may be slow or out of reach, but controls and wires do not need it."""
        failover = self._failover
        is_users_own = failover.has_played and not (
            failover.is_switching or failover.crash_handler.recovery.tried
        )
        if is_users_own and (self.history or not self.spares_older_runs):
            self._add(failover.present())

    async def flush(self) -> None:
        async with self._busy:
            await self._write()

    def describe(self, snapshot: Snapshot, number: int = 1) -> Checkpoint:
        slot, wiring = self._slot, self._slot.services.wiring
        return Checkpoint(
            FORMAT_VERSION,
            slot.plugin.uri,
            number,
            time.time(),
            snapshot,
            tuple(slot.midi.mappings),
            tuple(slot.midi.programs),
            tuple(map(wiring.patchbay.as_typed, wiring.wanted_by(slot.group.public_name))),
            slot.startup.given,
        )

    async def reject(self, snapshot: Snapshot) -> Path:
        """Keep something that crashed the plugin, for its author."""
        store = self._archive.new_reject()
        with self._state_cache.pinned(snapshot.state):
            await asyncio.to_thread(store.write, self.describe(snapshot), self._slot.urids)
        await asyncio.to_thread(self._archive.prune)
        return store.folder

    def check_complete(self, saved: PackedState) -> None:
        """A plugin that had a state, and now saves none, has failed to save."""
        player = self._failover.group.player
        before = self._failover.present().state or (player and player.controls.default_state)
        if before and before.keys and not saved.keys:
            raise LumaError("the plugin's save() failed, or gave nothing")

    def _source(self) -> Dsp | None:
        failover = self._failover
        player = failover.group.player
        if player is None or failover.is_switching or not failover.is_current(player):
            return None
        return (
            player
            if player.played and not (player.health.faulted or player.is_held or player.is_deaf)
            else None
        )

    async def _capture(self, player: Dsp, patiently: bool) -> Snapshot | None:
        """None if this is no moment for a checkpoint."""
        before = self._failover.present()
        state, parameters = before.state, player.controls.writable_parameter_values()
        if player.has_state and self._slot.settings.checkpoint_interval:
            try:
                if not (saved := await self._save(player, patiently)):
                    return None
                if saved.digest not in self._failover.crash_handler.recovery.bad_states:
                    state, parameters = saved, {}
            except ChildGoneError:
                raise
            except (LumaError, OSError) as error:
                self._failover.poke()
                self._slot.reporter.warn_once(f"no checkpoint of the plugin's state: {error}.")
        if self._source() is not player:
            return None
        return Snapshot(player.controls.lasting_values(), state, parameters)

    async def _save(self, player: Dsp, patiently: bool) -> PackedState | None:
        with self._state_cache.draft() as folder:
            saved = await player.save(folder / FILES_PREFIX, patiently=patiently)
            if saved:
                self.check_complete(saved)
            return saved and self._state_cache.keep(saved)

    def _add(self, snapshot: Snapshot) -> Checkpoint | None:
        """None if nothing is new."""
        checkpoint = self.describe(snapshot, self.history[0].number + 1 if self.history else 1)
        if self.history and checkpoint.says_the_same(self.history[0]):
            return None
        self.spares_older_runs &= not self.history
        self.history = worth_keeping([checkpoint, *self.history], self._proven)
        self._is_write_due = True
        return checkpoint

    async def _write(self) -> None:
        if not self._is_write_due:
            return
        self._is_write_due = False
        try:
            self.live.write(self.history[0], None)
            self.live.keep_only(self.history)
            self._state_cache.tidy(self._digests_in_use())
            if not self.spares_older_runs:
                await asyncio.to_thread(self._mirror, self.history)
        except OSError as error:
            self._is_write_due = True
            self._slot.reporter.warn_once(f"cannot write a checkpoint: {error.strerror or error}.")

    def _prove(self, player: Dsp) -> None:
        """A checkpoint counts as good once its plugin has played on from it."""
        waiting = [each for each in self._on_probation if each[1] == player.pid]
        passed = [each for each in waiting if player.played - each[2] >= PROOF_SECONDS]
        self._proven = passed[-1][0] if passed else self._proven
        self._on_probation = waiting[len(passed) :]

    def _mirror(self, history: list[Checkpoint]) -> None:
        self.run = self.run or self._archive.new_run()
        self.run.write(history[0], self._slot.urids)
        self.run.keep_only(history)
        self.run.drop_states_but({each.snapshot.digest for each in history})
        self._archive.prune()
        self.mirrored = history[0]

    def _digests_in_use(self) -> set[str]:
        failover = self._failover
        snapshots = [
            failover.snapshot,
            *failover.crash_handler.recovery.tried,
            *(checkpoint.snapshot for checkpoint in self.history),
            *(dsp.attempt for dsp in failover.group.members if dsp.is_loading),
            *(snapshot for dsp in failover.group.members for _, snapshot in dsp.past_snapshots),
        ]
        return {snapshot.digest for snapshot in snapshots if snapshot}
