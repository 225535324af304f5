"""Reads a standard MIDI file, as sequencers really write it.

Only what can be heard is decoded, so a strange key signature, text or chunk does no harm.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..common.errors import LumaError

MAX_FILE_BYTES = 16 << 20

_META, _SYSEX, _SYSEX_END = 0xFF, 0xF0, 0xF7
_END_OF_TRACK, _SET_TEMPO, _TIME_SIGNATURE = 0x2F, 0x51, 0x58
_SYSTEM_DATA_BYTES = {
    0xF1: 1,
    0xF2: 2,
    0xF3: 1,
    0xF6: 0,
    0xF8: 0,
    0xFA: 0,
    0xFB: 0,
    0xFC: 0,
    0xFE: 0,
}
_SEQUENTIAL_TRACKS = 2
_FRAME_RATES = {24: 24.0, 25: 25.0, 29: 30000 / 1001, 30: 30.0}


class Tempo(NamedTuple):
    quarters_per_minute: float


class Meter(NamedTuple):
    beats_per_bar: int
    beat_unit: int


Event = bytes | Tempo | Meter | None
"""Bytes are one whole MIDI message. None only marks time."""


class Song(NamedTuple):
    events: list[tuple[int, Event]]
    """By tick, in order."""
    ticks_per_quarter: int = 0
    ticks_per_second: float = 0.0
    """In place of the above, in a file that counts in SMPTE frames."""


def read_midi(path: Path) -> Song:
    if path.stat().st_size > MAX_FILE_BYTES:
        raise LumaError(f"{path} is larger than the limit of {MAX_FILE_BYTES >> 20} MB")
    try:
        return _song(path.read_bytes())
    except (EOFError, IndexError, struct.error):
        raise LumaError(f"{path} is truncated") from None
    except ValueError as error:
        raise LumaError(f"cannot read {path} as MIDI: {error}") from error


def _song(data: bytes) -> Song:
    # A RIFF or MacBinary wrapper may come first.
    if (start := data.find(b"MThd")) < 0:
        raise ValueError("it has no MThd header. Export it as a standard MIDI file")
    size, layout, track_count, division = struct.unpack_from(">IHHh", data, start + 4)
    events: list[tuple[int, Event]] = []
    at = start + 8 + size
    for _ in range(track_count):
        while data[at : at + 4] != b"MTrk":
            at = _after_other_chunk(data, at)
        end = at + 8 + struct.unpack_from(">I", data, at + 4)[0]
        first_tick = events[-1][0] if layout == _SEQUENTIAL_TRACKS and events else 0
        track = _Track(data, at + 8, end)
        events += track.events(first_tick)
        at = end if data[end : end + 4] == b"MTrk" else track.at
    events.sort(key=lambda event: event[0])

    if division > 0:
        return Song(events, ticks_per_quarter=division)
    if ticks_per_second := _FRAME_RATES.get(-(division >> 8), 0) * (division & 0xFF):
        return Song(events, ticks_per_second=ticks_per_second)
    raise ValueError("its header does not say how long a tick is")


def _after_other_chunk(data: bytes, at: int) -> int:
    """Skip a chunk of an unknown kind, or padding."""
    end: int = at + 8 + struct.unpack_from(">I", data, at + 4)[0]
    if data[at : at + 4].isalnum() and end < len(data):
        return end
    if (found := data.find(b"MTrk", at)) < 0:
        raise EOFError
    return found


def _data_bytes(status: int) -> int | None:
    if status >= _SYSEX:
        return _SYSTEM_DATA_BYTES.get(status)
    return 1 if status & 0xF0 in (0xC0, 0xD0) else 2


def _is_whole_message(data: bytes) -> bool:
    if data[:1] == bytes([_SYSEX]):
        return len(data) > 2 and data[-1] == _SYSEX_END and data[1:-1].isascii()
    return data[:1] >= b"\x80" and len(data) - 1 == _data_bytes(data[0]) and data[1:].isascii()


class _Track:
    def __init__(self, data: bytes, start: int, end: int) -> None:
        self.at = start
        self._data = data
        self._end = end
        self._running_status = 0
        self._sysex = b""

    def events(self, tick: int) -> Iterator[tuple[int, Event]]:
        while self.at < self._end:
            tick += self._number()
            status = self._data[self.at]
            self.at += status >= 0x80
            if status == _META:
                kind, body = self._bytes(1)[0], self._bytes(self._number())
                yield tick, _meta_event(kind, body)
                if kind == _END_OF_TRACK:
                    return
                continue
            message = (
                self._packet(status) if status in (_SYSEX, _SYSEX_END) else self._message(status)
            )
            if len(message) == 3 and message[0] & 0xF0 == 0x90 and not message[2]:
                message = bytes([0x80 | message[0] & 0x0F, message[1], 0])  # As LV2 requires
            yield tick, message if _is_whole_message(message) else None

    def _message(self, status: int) -> bytes:
        if status < 0x80 and not (status := self._running_status):
            raise ValueError(f"the event at byte {self.at} has no status")
        if status < _SYSEX:
            self._running_status = status
        # Some programs let a velocity pass 127.
        return bytes([status, *(min(each, 127) for each in self._bytes(_data_bytes(status) or 0))])

    def _packet(self, status: int) -> bytes:
        """A system exclusive message may come in parts. Outside one, a packet holds raw MIDI."""
        body = self._bytes(self._number())
        if status == _SYSEX_END and not self._sysex:
            return body
        self._sysex = bytes([_SYSEX]) + body if status == _SYSEX else self._sysex + body
        if self._sysex[-1] != _SYSEX_END:
            return b""
        message, self._sysex = self._sysex, b""
        return message

    def _number(self) -> int:
        number = 0
        for _ in range(4):
            byte = self._bytes(1)[0]
            number = number << 7 | byte & 0x7F
            if byte < 0x80:
                return number
        raise ValueError(f"the number at byte {self.at} is too long")

    def _bytes(self, count: int) -> bytes:
        self.at += count
        if self.at > len(self._data):
            raise EOFError
        return self._data[self.at - count : self.at]


def _meta_event(kind: int, body: bytes) -> Event:
    if kind == _SET_TEMPO and (microseconds := int.from_bytes(body[:3])):
        return Tempo(60e6 / microseconds)
    if kind == _TIME_SIGNATURE and len(body) >= 2 and body[0] and body[1] <= 7:
        return Meter(body[0], 1 << body[1])
    return None
