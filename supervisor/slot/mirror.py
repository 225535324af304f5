"""--mirror: keeps a second instance in step with the player, to take over with nothing lost."""

import time
from collections import deque
from collections.abc import Iterator

from ...common.errors import LumaError
from ...shm.channel import Message
from ..dsp.dsp_group import DspGroup
from ..dsp.lifecycle import DspState, Purpose
from ..dsp.mirror_tape import MirrorTape
from ..dsp.process import LONGEST_LOAD_SECONDS, Dsp
from ..state.state_cache import StateCache
from ..system import procfs
from ..system.problem import Problem
from ..system.reporter import Reporter
from ..system.tasks import in_background, pause_before_retry
from .checkpointer import Checkpointer
from .current_snapshot import CurrentSnapshot

_LONGEST_LAG_SECONDS = 1.0
_CATCH_UP_PATIENCE_SECONDS = 15.0
_RETRY_SECONDS = (0.1, 300.0)
_LAG_COUNTS_AS = 7
"""Failures. A mirror that is too slow will be so again, and costs much to find that out."""
_PROBATION_SECONDS = 30.0
_BRIEF_SECONDS = 1.0


class Mirror:
    def __init__(
        self,
        group: DspGroup,
        tape: MirrorTape,
        current: CurrentSnapshot,
        checkpointer: Checkpointer,
        states: StateCache,
        reporter: Reporter,
    ) -> None:
        self._trouble = ""
        """Why the last one was dropped, until another is ready."""
        self._group = group
        self._tape = tape
        self._current = current
        self._checkpointer = checkpointer
        self._states = states
        self._reporter = reporter
        self._player: Dsp | None = None
        """The one whose input the marks are of."""
        self._period = 0
        self._dsp: Dsp | None = None
        self._positions: deque[tuple[float, int]] = deque()
        """Where the player's recording had got to, over the last moments."""
        self._failures = 0
        self._troubled_at = self._retry_due = 0.0
        self._has_been_ready = False

    async def run(self) -> None:
        group = self._group
        while True:
            pause = self._retry_due - time.monotonic()
            if not await group.changes.until(self._is_wanted, pause if pause > 0 else None):
                continue
            with self._reporter.terminal.surviving():
                await self._start()
            self._retry_due = max(self._retry_due, time.monotonic() + _RETRY_SECONDS[0])

    def status(self) -> Message:
        mirror = self._group.mirror
        is_ready = bool(mirror and self._group.stands_by(mirror) and not mirror.is_dying)
        return {"pid": mirror.pid if mirror else None, "ready": is_ready}

    def problems(self) -> Iterator[Problem]:
        if self._group.is_mirror_withheld:
            yield Problem(
                "no-mirror",
                "There is no mirror, since jackd cannot wire so many in series. Use PipeWire, or "
                "give `mirror = false` to plugins after it that can do without.",
            )
        elif self._trouble and self._retry_due - self._troubled_at > _BRIEF_SECONDS:
            yield Problem(
                "no-mirror",
                f"There is no mirror, so a crash would cost tails and voices: {self._trouble}. It "
                "is tried again. It needs as much processor time as the plugin; to do without, "
                "leave out --mirror.",
            )

    def tick(self, seconds: float) -> None:
        self._follow_player()
        dsp, tape = self._dsp, self._tape.tape
        if not (dsp and tape and dsp.state.can_play) or dsp.is_dying or procfs.tracer(dsp.pid):
            self._positions.clear()
            return
        if time.monotonic() - dsp.state_since > _PROBATION_SECONDS:
            self._failures = 0
        # By ticks and not by the clock, which a suspend would move on.
        elapsed = (self._positions[-1][0] if self._positions else 0) + seconds
        self._positions.append((elapsed, tape.position))
        while elapsed - self._positions[0][0] >= _LONGEST_LAG_SECONDS:
            if dsp.health.tape_position < self._positions.popleft()[1] and not dsp.played:
                self._drop(dsp, "it cannot keep up", _LAG_COUNTS_AS)
                return

    def _is_wanted(self) -> bool:
        self._follow_player()
        group, player = self._group, self._group.player
        is_settled = player and player.played and player.state is DspState.ANNOUNCED
        is_free = not (self._dsp or group.is_handing_over or (player and player.defect))
        # While a rebuilt plugin is on probation, the old build's spare must be the one to stand by.
        is_free &= group.spare is None or group.spare.controls is group.controls
        is_due = time.monotonic() >= self._retry_due and not group.is_mirror_withheld
        return bool(is_settled and is_free and is_due)

    def _follow_player(self) -> None:
        """A mirror is of one instance, and so is the history that the next one starts from."""
        player, dsp = self._group.player, self._dsp
        if dsp and not dsp.child.is_alive:
            self._dsp = None
            if not dsp.is_retiring:
                self._note_failure(f"it {dsp.exit_reason()}", 1)
        elif dsp and (dsp.defect or self._group.is_mirror_withheld) and dsp is not player:
            self._retire(dsp)
        if player and player is self._player and player.period != self._period:
            self._tape.marks.clear()  # A new mirror could not run blocks that are now too long.
        self._period = player.period if player else 0
        if player is None or player is self._player or not player.played:
            return
        self._player = player
        if player is self._dsp:
            self._dsp = None
            return
        self._tape.begin_anew(player)
        if self._dsp:
            self._retire(self._dsp)

    async def _start(self) -> None:
        group, player = self._group, self._player
        assert player
        try:
            await group.record_for_mirror(player)
            if not self._tape.start():
                await self._checkpointer.take_now()
            self._dsp = dsp = await group.spawn(Purpose.MIRROR)
        except LumaError as error:
            self._note_failure(str(error), 1)
            return
        try:
            mark = self._tape.start()
            if mark is None or player is not self._player:
                raise LumaError("the plugin has no checkpoint to start from")
            with self._states.pinned(mark.snapshot.state):
                await dsp.load(mark.snapshot, LONGEST_LOAD_SECONDS, warm_up=mark.warm_up)
            await group.record_for_mirror(dsp)
            start = {"position": mark.point.position, "midi": mark.point.midi.hex()}
            await dsp.request("mirror", _CATCH_UP_PATIENCE_SECONDS, None, **start)
            await group.start(dsp)
        except TimeoutError:
            self._drop(dsp, "it cannot keep up", _LAG_COUNTS_AS)
        except LumaError as error:
            if dsp.child.is_alive and not dsp.is_retiring:
                self._drop(dsp, str(error), 1)
        else:
            dsp.snapshot, self._trouble = self._current.get(), ""
            group.choose_standby()
            if not self._has_been_ready:
                self._reporter.say(f"mirror {dsp.pid} is ready.")
            self._has_been_ready = True

    def _drop(self, dsp: Dsp, reason: str, failures: int) -> None:
        self._reporter.warn_once(f"the mirror was dropped: {reason}.")
        self._note_failure(reason, failures)
        self._retire(dsp)

    def _retire(self, dsp: Dsp) -> None:
        self._dsp = None
        if not dsp.is_dying:
            dsp.step(DspState.RETIRING)
            self._group.choose_standby()
            in_background(self._group.retire(dsp))

    def _note_failure(self, reason: str, failures: int) -> None:
        self._trouble, self._troubled_at = reason, time.monotonic()
        self._failures += failures
        self._retry_due = time.monotonic() + pause_before_retry(self._failures, *_RETRY_SECONDS)
