"""A segment that is one ring, of a plugin's inputs, and the file that such a ring is saved as."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from ._shm import ffi, lib
from .control_block import Ring
from .segment import Segment

_MAGIC = b"luma-tape 1\n"
_ENTRY = struct.Struct("<II")
_EVENT_BYTES_PER_SECOND = 128 << 10
_LARGEST_RECORD_BYTES = 1 << 20


class Tape:
    def __init__(self, segment: Segment) -> None:
        self.segment = segment
        view = ffi.new("Ring*", lib.ring_in_segment(segment.base, segment.size))
        self.ring = Ring(view, segment)
        self.capacity: int = view.capacity
        self._producer = view.producer

    @property
    def position(self) -> int:
        """Where the next record will go."""
        return int(lib.load_whole(ffi.addressof(self._producer, "position")))

    @classmethod
    def create(cls, seconds: float, sample_rate: int, signal_inputs: int) -> Self:
        per_second = 4 * sample_rate * signal_inputs + _EVENT_BYTES_PER_SECOND
        return cls(Segment.create(int(seconds * per_second) + _LARGEST_RECORD_BYTES))

    def save(self, path: Path) -> int:
        """Empty the ring into a file, and return how many frames it held."""
        total = 0
        with path.open("wb") as file:
            file.write(_MAGIC)
            for frames, record in self.ring.read(most=self.segment.size):
                file.write(_ENTRY.pack(frames, len(record)) + record)
                total += frames
        return total


def read_recording(path: Path) -> Iterator[tuple[int, bytes]]:
    """Yield each record with its length in frames. Raises OSError for a file that is not whole."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if file.read(len(_MAGIC)) != _MAGIC:
            raise OSError(f"{path} is not a recording that this version can read")
        while entry := file.read(_ENTRY.size):
            frames, length = _ENTRY.unpack(entry.ljust(_ENTRY.size, b"\xff"))
            if length > size - file.tell():
                raise OSError(f"{path} is truncated")
            yield frames, file.read(length)
