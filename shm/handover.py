"""The stage: who plays, and the counters that the player keeps."""

from typing import Protocol, Self

from ._shm import ffi, lib
from .segment import Segment


class Counters(Protocol):
    """Live fields of the stage; see protocol.h."""

    cycles: int
    gap_frames: int
    load_permille: int
    latency: int
    xruns: int
    bad_blocks: int
    dropped_events: int
    control_changes: int
    state_changes: int


class Stage:
    def __init__(self, segment: Segment) -> None:
        self.segment = segment
        self._view = ffi.cast("Stage*", segment.base)
        self.counters: Counters = self._view

    @classmethod
    def create(cls) -> Self:
        return cls(Segment.create(ffi.sizeof("Stage")))

    @property
    def player(self) -> int:
        """The pid that plays, or 0."""
        return int(lib.stage_player(self._view))

    @property
    def heir(self) -> int:
        return int(lib.stage_heir(self._view))

    def enter(self, pid: int) -> None:
        lib.stage_enter(self._view, pid)

    def leave(self, pid: int) -> None:
        lib.stage_leave(self._view, pid)

    def forget_midi(self, *, controllers_too: bool) -> None:
        lib.stage_forget_midi(self._view, controllers_too)
