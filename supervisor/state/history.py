"""The few checkpoints of one plugin that recovery may need.

They live in the runtime folder, where the spare and a new supervisor find them, and are copied
to disk for --resume. A full disk therefore costs that copy, and never a handover.
"""

import asyncio
from pathlib import Path

from msgspec.structs import replace

from ...common.plugin import Plugin
from ...shm.urids import Urids
from .checkpoint_store import Archive, Checkpoint, Store
from .snapshot import Snapshot
from .state_cache import StateCache

KEPT_CHECKPOINTS = 3
KEPT_STATES = 3


def worth_keeping(history: list[Checkpoint], proven: Checkpoint | None) -> list[Checkpoint]:
    """Of checkpoints newest first: the last few, the last of each recent state, and `proven`."""
    last_of_state = {checkpoint.snapshot.digest: checkpoint for checkpoint in reversed(history)}
    by_state = sorted(last_of_state.values(), key=lambda each: -each.number)[:KEPT_STATES]
    numbers = {each.number for each in (*history[:KEPT_CHECKPOINTS], *by_state, proven) if each}
    return [checkpoint for checkpoint in history if checkpoint.number in numbers]


class History:
    def __init__(self, folder: Path, archive: Archive, states: StateCache, urids: Urids) -> None:
        self.checkpoints: list[Checkpoint] = []
        """Newest first."""
        self.proven: Checkpoint | None = None
        """The newest that the plugin has played on from."""
        self.on_disk: Checkpoint | None = None
        """The newest that is whole there."""
        self.protects_older_runs = False
        """Write nothing to disk until something changes, so that --resume finds the last run."""
        self._live = Store(folder)
        self._archive = archive
        self._states = states
        self._urids = urids
        self._run: Store | None = None
        self._is_write_due = False

    @property
    def newest(self) -> Checkpoint | None:
        return next(iter(self.checkpoints), None)

    @property
    def snapshots(self) -> list[Snapshot]:
        return [checkpoint.snapshot for checkpoint in self.checkpoints]

    def read_live(self) -> None:
        """Take up those of a supervisor that was killed."""
        self.checkpoints = self._live.read()[0]

    def resume(self, run: Store, plugin: Plugin | None = None) -> list[str]:
        """Continue a run on disk. Returns what is wrong with any of its checkpoints."""
        checkpoints, damage = run.read()
        for checkpoint in checkpoints:
            self._live.write(checkpoint.for_release(plugin) if plugin else checkpoint, None)
        self._run = run if checkpoints else None
        self.read_live()
        return damage

    def add(self, checkpoint: Checkpoint) -> Checkpoint | None:
        """Returns it with its number, or None if it says nothing new."""
        newest = self.newest
        if newest and checkpoint.says_the_same(newest):
            return None
        checkpoint = replace(checkpoint, number=newest.number + 1 if newest else 1)
        self.protects_older_runs &= newest is None
        self.checkpoints = worth_keeping([checkpoint, *self.checkpoints], self.proven)
        self._is_write_due = True
        return checkpoint

    async def write(self, in_use: set[str]) -> None:
        """`in_use` are the digests of states that must stay, beside ours. Raises OSError."""
        if self._is_write_due:
            checkpoints = self.checkpoints
            self._live.write(checkpoints[0], None)
            self._live.keep_only(checkpoints)
            self._states.tidy(in_use | {snapshot.digest for snapshot in self.snapshots})
            if not self.protects_older_runs:
                await asyncio.to_thread(self._write_to_disk, checkpoints)
            self._is_write_due = checkpoints is not self.checkpoints

    async def reject(self, checkpoint: Checkpoint) -> Path:
        """Keep something that crashed the plugin, for its author."""
        store = self._archive.new_reject()
        with self._states.pinned(checkpoint.snapshot.state):
            await asyncio.to_thread(store.write, checkpoint, self._urids)
        await asyncio.to_thread(self._archive.prune)
        return store.folder

    def _write_to_disk(self, checkpoints: list[Checkpoint]) -> None:
        self._run = self._run or self._archive.new_run()
        self._run.write(checkpoints[0], self._urids)
        self._run.keep_only(checkpoints)
        self._run.drop_states_but({each.snapshot.digest for each in checkpoints})
        self._archive.prune()
        self.on_disk = checkpoints[0]
