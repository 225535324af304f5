"""The rig's segment; see state.h."""

import os
import time
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, Self

from .._shm import ffi, lib
from ..segment import Segment

MAX_RIG_BINDINGS: int = lib.MAX_RIG_BINDINGS
SILENT_DB: int = lib.SILENT_DB
LOUDEST_DB: int = lib.LOUDEST_DB
MIN_BPM: int = lib.MIN_BPM
MAX_BPM: int = lib.MAX_BPM

Source = Literal["jack", "internal", "midi-clock"]
_SOURCES: dict[Source, int] = {
    "jack": lib.SOURCE_JACK,
    "internal": lib.SOURCE_INTERNAL,
    "midi-clock": lib.SOURCE_MIDI,
}
MOTIONS: dict[str, int] = {
    "start": lib.EVENT_START,
    "stop": lib.EVENT_STOP,
    "continue": lib.EVENT_CONTINUE,
}
ACTIONS: dict[str, int] = {
    "next": lib.ACTION_SCENE,
    "previous": lib.ACTION_SCENE,
    "scene": lib.ACTION_SCENE,
    "tap": lib.ACTION_TAP,
    "start": lib.ACTION_START,
    "stop": lib.ACTION_STOP,
    "panic": lib.ACTION_PANIC,
    "mute": lib.ACTION_MUTE,
    "volume": lib.ACTION_VOLUME,
}


class RigBinding(NamedTuple):
    status: int
    channel: int
    number: int
    action: int
    toggle: bool
    low: float
    high: float
    encoding: int = lib.ENCODING_7_BIT


class ClockReading(NamedTuple):
    source: Source
    bpm: float
    metre: str
    rolling: bool
    bar: int
    """Counted from 0, as is the beat within it."""
    beat: float


class RigMessage(NamedTuple):
    status: int
    number: int
    is_to_learn: bool


class RigState:
    def __init__(self, segment: Segment) -> None:
        self.segment = segment
        self._view = ffi.cast("RigState*", segment.base)
        self._next_message = ffi.new("uint32_t*")

    @classmethod
    def create(cls) -> Self:
        return cls(Segment.create(ffi.sizeof("RigState")))

    def is_in(self, segment: Segment) -> bool:
        return os.path.sameopenfile(segment.fd, self.segment.fd)

    @property
    def is_in_use(self) -> bool:
        return bool(self._view.in_use)

    def put_to_use(self) -> None:
        """Until then, it costs the audio threads nothing."""
        self._view.in_use = True

    @property
    def volume(self) -> float:
        return float(lib.rig_state_volume(self._view))

    @property
    def is_muted(self) -> bool:
        return bool(self._view.muted)

    def set_volume(self, decibels: float) -> None:
        lib.rig_state_set_volume(self._view, decibels)
        self._view.in_use |= decibels != 0

    def set_muted(self, muted: bool) -> None:
        self._view.muted = muted
        self._view.in_use |= muted

    def clock(self) -> ClockReading:
        """With all that has been asked for, even if no cycle has begun since."""
        now = ffi.new("RigCycle*")
        lib.rig_state_peek(self._view, now)
        clock, place = now.clock, lib.clock_bar_beat(ffi.addressof(now, "clock"))
        source = next((name for name, each in _SOURCES.items() if each == clock.source), None)
        metre = f"{clock.beats_per_bar}/{clock.beat_unit}"
        return ClockReading(
            source or "internal", clock.bpm, metre, clock.rolling, place.bar, place.beat
        )

    def set_source(self, source: Source) -> None:
        self._post(lib.EVENT_SOURCE, _SOURCES[source])

    def set_tempo(self, bpm: float) -> None:
        self._post(lib.EVENT_TEMPO, round(bpm * 1000))

    def set_metre(self, beats_per_bar: int, beat_unit: int) -> None:
        self._post(lib.EVENT_METRE, beats_per_bar << 8 | beat_unit)

    def move(self, motion: str) -> None:
        """One of MOTIONS."""
        self._post(MOTIONS[motion])

    def tap(self) -> None:
        self._post(lib.EVENT_TAP, time=time.monotonic_ns() // 1000 % (1 << 32))

    def release_staged(self) -> None:
        """Have all plugins take up, in one cycle, what has been staged in their mailboxes."""
        self._post(lib.EVENT_SCENE)

    def publish_map(self, bindings: Sequence[RigBinding], *, learning: bool) -> None:
        raw = ffi.new("RigBinding[]", list(bindings))
        lib.rig_state_publish_map(self._view, raw, len(bindings))
        self._view.learning = learning
        self._view.in_use |= learning or bool(bindings)

    def light(self, lit: Sequence[bool]) -> None:
        """By binding: whether it selects the present scene, for the LED of its switch."""
        for binding, is_lit in enumerate(lit):
            lib.rig_state_light(self._view, binding, is_lit)

    def take_messages(self) -> Iterator[RigMessage]:
        log, event = ffi.addressof(self._view, "to_supervisor"), ffi.new("LogEvent*")
        while lib.event_log_read(log, self._next_message, event):
            yield RigMessage(
                event.value >> 8, event.value & 0xFF, event.kind == lib.MESSAGE_TO_LEARN
            )

    def _post(self, kind: int, value: int = 0, time: int = 0) -> None:
        lib.event_log_append(ffi.addressof(self._view, "events"), (kind, value, time))
        self.put_to_use()
