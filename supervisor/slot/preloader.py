"""Loads the preset that is expected next, in a process of its own, so that it is heard at once.

The spare cannot hold it, since after a crash the sound must stay what it was.
"""

import asyncio
import contextlib
import os
from collections.abc import Awaitable, Callable, Sequence

from ...common.errors import LumaError
from ...common.plugin import Preset
from ..config.control_names import Change
from ..dsp.dsp_group import DspGroup
from ..dsp.lifecycle import DspState, Purpose
from ..dsp.process import Dsp
from ..state.snapshot import Snapshot
from ..state.state_cache import StateCache
from ..system.tasks import in_background

_MOST_ATTEMPTS = 3


class Preloaded:
    def __init__(
        self, preset: Preset, changes: Sequence[Change], group: DspGroup, states: StateCache
    ) -> None:
        self.preset = preset
        self.changes = changes
        self.snapshot: Snapshot | None = None
        """Of the preset alone, once it has been read."""
        self.dsp: Dsp | None = None
        self.attempts = 0
        self.job: asyncio.Task[None] | None = None
        self.is_discarded = False
        self._group = group
        self._states = states
        self._controls = group.controls
        self._times = _times_of(preset)

    @property
    def is_stale(self) -> bool:
        return self._controls is not self._group.controls or self._times != _times_of(self.preset)

    @property
    def has_process(self) -> bool:
        dsp = self.dsp
        is_alive = dsp in self._group.members
        return bool(dsp and is_alive and dsp.state is DspState.READY and not dsp.defect)

    @property
    def has_crashed(self) -> bool:
        """By itself, and not by a signal from elsewhere."""
        fault = self.dsp and self.dsp.health.fault()
        return bool(fault and not fault.sender)

    async def process(self) -> Dsp | None:
        """One that is still loading is waited for, since a fresh one would take longer."""
        if self.job:
            await asyncio.wait([self.job])
        return self.dsp if self.has_process else None

    def hold(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._states.pin(snapshot.state)

    def drop_process(self) -> None:
        """Unless it has taken over."""
        dsp, self.dsp = self.dsp, None
        if dsp and dsp in self._group.members and dsp.purpose is Purpose.TRIAL:
            in_background(self._group.retire(dsp))

    def discard(self) -> None:
        self.is_discarded = True
        self.drop_process()
        if self.snapshot:
            self._states.unpin(self.snapshot.state)
            self.snapshot = None


class Preloader:
    def __init__(
        self,
        group: DspGroup,
        states: StateCache,
        read: Callable[[Preset], Awaitable[Snapshot]],
        needs_process: Callable[[Snapshot], bool],
        *,
        may_spawn: bool,
    ) -> None:
        self._group = group
        self._states = states
        self._read = read
        self._needs_process = needs_process
        self._may_spawn = may_spawn
        self._next: Preloaded | None = None

    @property
    def ready_label(self) -> str | None:
        """Of the preset that would be heard at once."""
        ahead = self._next
        if not (ahead and ahead.snapshot and ahead.job and ahead.job.done()):
            return None
        is_plain = ahead.snapshot.state is None and ahead.dsp is None
        return ahead.preset.label if is_plain or ahead.has_process else None

    def expect(self, preset: Preset | None, changes: Sequence[Change] = ()) -> None:
        """`changes` are what will go on top of it."""
        ahead = self._next
        if ahead and (ahead.preset, ahead.changes) == (preset, changes) and not ahead.is_stale:
            return
        if ahead:
            ahead.discard()
        self._next = Preloaded(preset, changes, self._group, self._states) if preset else None

    def take(self, preset: Preset) -> Preloaded | None:
        """The caller must discard it."""
        ahead = self._next
        if not (ahead and ahead.snapshot and ahead.preset == preset) or ahead.is_stale:
            return None
        self._next = None
        return ahead

    def tick(self) -> None:
        if self._next:
            self.expect(self._next.preset, self._next.changes)
        ahead = self._next
        if not ahead or (ahead.job and not ahead.job.done()) or not self._is_at_rest():
            return
        has_lost_process = ahead.dsp and not ahead.has_process
        if has_lost_process:
            if ahead.has_crashed:
                ahead.attempts = _MOST_ATTEMPTS  # The preset would only do it again.
            ahead.drop_process()
        if not ahead.job or (has_lost_process and ahead.attempts < _MOST_ATTEMPTS):
            ahead.attempts += 1
            ahead.job = in_background(self._prepare(ahead))

    def _is_at_rest(self) -> bool:
        """The player and its spare come first."""
        group, player = self._group, self._group.player
        is_playing = player and player.state is DspState.ANNOUNCED and player.played
        return bool(is_playing and (group.handover.spare or not self._may_spawn))

    async def _prepare(self, ahead: Preloaded) -> None:
        # Whatever is wrong with the preset is reported if it is asked for.
        with contextlib.suppress(LumaError, OSError):
            snapshot = ahead.snapshot or await self._read(ahead.preset)
            if not (ahead.snapshot or ahead.is_discarded):
                ahead.hold(snapshot)
            if self._may_spawn and self._needs_process(snapshot) and not ahead.is_discarded:
                await self._load(ahead, snapshot)
        if ahead.is_discarded:
            ahead.drop_process()

    async def _load(self, ahead: Preloaded, preset: Snapshot) -> None:
        group, controls = self._group, self._group.controls
        ahead.dsp = dsp = await group.spawn_if_room(Purpose.TRIAL)
        driven = [(port, controls.shm.value(port.index)) for port in controls.driven_inputs]
        own = [change for change in ahead.changes if change[0].symbol in preset.controls]
        if not ahead.is_discarded and not await dsp.load(preset.with_changes([*driven, *own])):
            await group.start(dsp, own_values=True)


def _times_of(preset: Preset) -> list[int]:
    try:
        return [os.stat(file).st_mtime_ns for file in preset.files]
    except OSError:
        return []
