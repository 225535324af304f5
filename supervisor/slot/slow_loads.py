"""A load may be slow, or may hang, and nothing tells the two apart but another attempt."""

import asyncio
import contextlib
import time

from ...common.errors import LumaError
from ..dsp.dsp_group import DspGroup
from ..dsp.lifecycle import DspState, Purpose
from ..dsp.process import LONGEST_LOAD_SECONDS, Dsp, SlowLoadError
from ..state.snapshot import Snapshot
from ..system import procfs
from ..system.reporter import Reporter
from .current_snapshot import CurrentSnapshot

_LEAST_PATIENCE_SECONDS = 10.0
_LEAST_HEAD_START_SECONDS = 1.0
_GROWTH = 4
_PAUSE_SECONDS = 1.0


class Loader:
    def __init__(self, group: DspGroup, current: CurrentSnapshot, reporter: Reporter) -> None:
        self._group = group
        self._current = current
        self._reporter = reporter
        self._last_seconds: float | None = None
        """How long a fresh process took to load."""
        self._overruns = 0

    async def load(self, dsp: Dsp, snapshot: Snapshot, *, warm_up: bool = True) -> str | None:
        """For a load that gets all the time there is. Returns the plugin's complaint."""
        return await self._timed(dsp, snapshot, LONGEST_LOAD_SECONDS, warm_up)

    async def load_or_give_up(self, dsp: Dsp, snapshot: Snapshot) -> str | None:
        """For one that can be tried again. After each SlowLoadError, the next gets longer."""
        usual = max(_LEAST_PATIENCE_SECONDS, _GROWTH * (self._last_seconds or 0))
        patience = min(usual * _GROWTH**self._overruns, LONGEST_LOAD_SECONDS)
        try:
            return await self._timed(dsp, snapshot, patience, warm_up=True)
        except SlowLoadError:
            self._overruns += patience < LONGEST_LOAD_SECONDS
            raise

    async def race_forever(self) -> None:
        """While nothing plays and a load is overdue, try a fresh process beside it."""
        while True:
            await self._group.changes.until(self.silent_load, None)
            await self._race_if_overdue()

    async def _race_if_overdue(self) -> None:
        if not (first := self.silent_load()):
            return
        last = self._last_seconds
        head_start = _LEAST_PATIENCE_SECONDS if last is None else 2 * last
        due = first.state_since + max(head_start, _LEAST_HEAD_START_SECONDS)
        if await self._ends_within(first, due - time.monotonic()):
            return
        if not procfs.tracer(first.pid) and not self._group.is_slowed_by_tool:
            with contextlib.suppress(LumaError, OSError):
                await self._race(first)
        await self._ends_within(first, _PAUSE_SECONDS)

    def silent_load(self) -> Dsp | None:
        """The process that must finish loading before anything can be heard, if there is one."""
        player = self._group.player
        if player and not player.state.is_loading:
            return None
        own = (d for d in self._group.members if d.purpose in (Purpose.PLAY, Purpose.REPLACE))
        return player or next((dsp for dsp in own if dsp.state.is_loading), None)

    async def _ends_within(self, first: Dsp, seconds: float) -> bool:
        return await self._group.changes.until(lambda: self.silent_load() is not first, seconds)

    async def _race(self, first: Dsp) -> None:
        group = self._group
        second = await group.spawn(Purpose.SECOND_ATTEMPT)
        attempt = asyncio.create_task(self._make_ready(second))
        attempt.add_done_callback(lambda _: group.changes.notify())
        try:
            await group.changes.until(
                lambda: attempt.done() or self.silent_load() is not first, None
            )
            if attempt.done() and not attempt.exception() and self.silent_load() is first:
                self._reporter.warn(f"DSP {first.pid} is still loading, and another was quicker.")
                first.step(DspState.RETIRING)
                first.child.kill()
                group.handover.leave(first.pid)
                second.purpose = Purpose.PLAY
                group.fill_gap(second, forget_controllers=False)
        finally:
            attempt.cancel()
            if second.purpose is Purpose.SECOND_ATTEMPT:
                await group.retire(second)

    async def _make_ready(self, dsp: Dsp) -> None:
        await self.load_or_give_up(dsp, self._current.get())
        await self._group.start(dsp)

    async def _timed(
        self, dsp: Dsp, snapshot: Snapshot, patience: float, warm_up: bool
    ) -> str | None:
        start, is_fresh = time.monotonic(), dsp.snapshot is None
        self._group.changes.notify()
        complaint = await dsp.load(snapshot, patience, warm_up=warm_up)
        seconds = time.monotonic() - start
        self._last_seconds = seconds if is_fresh else max(seconds, self._last_seconds or 0)
        self._overruns = 0
        self._group.changes.notify()
        return complaint
