"""The recent input of a mirrored plugin, and the points in it from which a mirror can start."""

import time
from collections import deque
from typing import NamedTuple

from ...shm.handover import HandoverState
from ...shm.tape import Tape
from ..state.snapshot import Snapshot
from .process import Dsp

_TAPE_SECONDS = 12
_SAFE_SHARE = 0.7
_LONGEST_HISTORY_SECONDS = 10.0
_CATCH_UP_SECONDS = 2.0
"""Of the plugin's own time, which a new mirror may spend on the history."""


class Point(NamedTuple):
    time: float
    position: int
    midi: bytes
    """The keys and controllers as they were."""


class Mark(NamedTuple):
    point: Point
    snapshot: Snapshot
    warm_up: bool
    """Whether the player had been run on silence. A mirror of its first run must be alike."""


class MirrorTape:
    """Whichever process plays records on it, so that a mirror's history goes back past a crash."""

    def __init__(self, handover: HandoverState) -> None:
        self._handover = handover
        self.tape: Tape | None = None
        self.marks: deque[Mark] = deque()
        self._shape = (0, 0)

    def tape_for(self, dsp: Dsp) -> Tape:
        shape = dsp.sample_rate, dsp.controls.signal_input_count
        if self.tape is None or shape != self._shape:
            self.tape, self._shape = Tape.create(_TAPE_SECONDS, *shape), shape
            self.marks.clear()
        return self.tape

    def point(self, player: Dsp) -> Point | None:
        """Where its recording is now."""
        if self.tape is None or player.mirror_tape is not self.tape:
            return None
        inputs = sum(port.midi and port.is_input for port in player.controls.plugin.ports)
        return Point(time.monotonic(), self.tape.position, self._handover.midi_heard(inputs))

    def add(self, point: Point, snapshot: Snapshot) -> None:
        self.marks.append(Mark(point, snapshot, warm_up=True))
        while point.time - self.marks[0].point.time > _LONGEST_HISTORY_SECONDS:
            self.marks.popleft()

    def begin_anew(self, player: Dsp) -> None:
        """For another instance, which the marks of the last one say nothing about."""
        self.marks.clear()
        if player.attempt and not player.was_warmed_up and (now := self.point(player)):
            # The very first, whose whole life is on the tape.
            birth = Point(now.time - player.played, 0, bytes(len(now.midi)))
            self.marks.append(Mark(birth, player.attempt, warm_up=False))

    def start(self) -> Mark | None:
        """As far back as is safe from being overwritten, and quick to catch up from."""
        if (tape := self.tape) is None:
            return None
        load = max(self._handover.counters.load_permille, 1) / 1000
        oldest = time.monotonic() - min(_LONGEST_HISTORY_SECONDS, _CATCH_UP_SECONDS / load)
        safe = tape.position - _SAFE_SHARE * tape.capacity
        usable = [mark for mark in self.marks if mark.point.position >= safe]
        return next((m for m in usable if m.point.time >= oldest), usable[-1] if usable else None)
