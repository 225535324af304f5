"""When things happen in a render: MIDI messages, and the transport's changes of tempo and meter."""

import math
from typing import NamedTuple

from ..common.position import Position
from .midi_file import Meter, Song, Tempo

USUAL_TEMPO = 120.0
NO_SONG = Song([], ticks_per_quarter=1)


class Timeline(NamedTuple):
    messages: list[tuple[int, bytes]]
    """By frame."""
    positions: list[Position]
    """At the start, and at each change."""
    frames: int


def make_timeline(song: Song, sample_rate: int, tempo: float | None) -> Timeline:
    """`tempo`, in quarter notes a minute, takes the place of the song's own."""
    clock = _Clock(song, tempo or USUAL_TEMPO)
    messages = []
    positions = {0: clock.position(0)}
    frame = 0
    for tick, event in song.events:
        clock.advance_to(tick)
        frame = round(clock.seconds * sample_rate)
        if isinstance(event, bytes):
            messages.append((frame, event))
        elif isinstance(event, Meter) and event != clock.meter:
            clock.set_meter(event)
            positions[frame] = clock.position(frame)
        elif isinstance(event, Tempo) and not tempo and event.quarters_per_minute != clock.tempo:
            clock.tempo = event.quarters_per_minute
            positions[frame] = clock.position(frame)
    return Timeline(messages, list(positions.values()), frame)


class _Clock:
    def __init__(self, song: Song, tempo: float) -> None:
        self.tempo = tempo
        self.meter = Meter(4, 4)
        self.seconds = 0.0
        self._song = song
        self._tick = 0
        self._bars = 0.0

    def advance_to(self, tick: int) -> None:
        ticks, self._tick = tick - self._tick, tick
        rate = self._song.ticks_per_second or self._song.ticks_per_quarter * self.tempo / 60
        self.seconds += ticks / rate
        self._bars += ticks / rate / 60 * self._beats_per_minute / self.meter.beats_per_bar

    def set_meter(self, meter: Meter) -> None:
        """A new meter begins a new bar."""
        self.meter = meter
        self._bars = math.ceil(round(self._bars, 7))

    def position(self, frame: int) -> Position:
        # Rounded, or the sum of many steps may fall just short of a bar line.
        beats = round(self._bars * self.meter.beats_per_bar, 6)
        bar, beat = divmod(beats, self.meter.beats_per_bar)
        return Position(frame, int(bar), beat, *self.meter, self._beats_per_minute)

    @property
    def _beats_per_minute(self) -> float:
        return self.tempo * self.meter.beat_unit / 4
