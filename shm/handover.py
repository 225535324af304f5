"""The handover state: who plays, and the counters that the player keeps."""

from typing import Protocol, Self

from ._shm import ffi, lib
from .segment import Segment


class Counters(Protocol):
    """Live fields of the handover state; see protocol.h."""

    cycles: int
    gap_frames: int
    load_permille: int
    latency: int
    xruns: int
    bad_blocks: int
    loud_blocks: int
    dropped_events: int
    control_changes: int
    state_changes: int


class HandoverState:
    def __init__(self, segment: Segment) -> None:
        self.segment = segment
        self._view = ffi.cast("HandoverState*", segment.base)
        self.counters: Counters = self._view

    @classmethod
    def create(cls) -> Self:
        return cls(Segment.create(ffi.sizeof("HandoverState")))

    @property
    def player(self) -> int:
        """The pid that plays, or 0."""
        return int(lib.handover_player(self._view))

    @property
    def spare(self) -> int:
        return int(lib.handover_spare(self._view))

    def set_inside_rig(self, is_inside: bool) -> None:
        self._view.is_inside_rig = is_inside

    def enter(self, pid: int) -> None:
        lib.handover_enter(self._view, pid)

    def leave(self, pid: int) -> None:
        lib.handover_leave(self._view, pid)

    def midi_heard(self, inputs: int) -> bytes:
        """The keys and controllers of the first MIDI inputs, as MidiStates."""
        return bytes(ffi.buffer(self._view.heard)[: inputs * ffi.sizeof("MidiState")])

    def forget_midi(self, *, controllers_too: bool) -> None:
        lib.handover_forget_midi(self._view, controllers_too)
