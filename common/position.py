"""A rolling transport's place in the music."""

from typing import NamedTuple


class Position(NamedTuple):
    frame: int
    bar: int
    """Counted from 0, as is the beat within it."""
    beat: float
    beats_per_bar: int
    beat_unit: int
    beats_per_minute: float
    """In beats of `beat_unit`."""
