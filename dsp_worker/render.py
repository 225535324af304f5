"""Runs a plugin from files to a file, in constant memory."""

import bisect
import select
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..common.errors import LumaError
from ..shm.channel import Channel, Message
from ._core import ffi, lib
from .events import Event, EventMaker, as_array
from .midi_file import read_midi
from .offline import Offline
from .routing import route
from .sound_files import Reader, Writer
from .timeline import NO_SONG, Timeline, make_timeline

_CHUNK_FRAMES = 16384
_PROGRESS_SECONDS = 0.1
_MAX_SONG_HOURS = 24


def _frame_of(event: Event) -> int:
    return event.frame


class Render(Offline):
    def __init__(self, setup: Message, channel: Channel) -> None:
        super().__init__(setup)
        self._channel = channel
        self._reader = Reader(Path(setup["audio"])) if setup["audio"] else None
        self._channels = self._reader.channels if self._reader else 0
        self._rate: int = self._reader.sample_rate if self._reader else setup["sample_rate"]
        self._routing = route(self.plugin, self._channels)
        self._song = read_midi(Path(setup["midi"])) if setup["midi"] else NO_SONG
        self._schedule: list[Event] = []
        self._last_report = time.monotonic()

    def do_describe(self, _: Message) -> Message:
        return {"sample_rate": self._rate}

    def do_run(self, request: Message) -> Message:
        timeline = make_timeline(self._song, self._rate, request["tempo"])
        if timeline.frames > _MAX_SONG_HOURS * 3600 * self._rate:
            raise LumaError(f"the MIDI file lasts longer than the limit of {_MAX_SONG_HOURS} hours")
        events = self._events_of(timeline, drives_tempo_ports=request["drives_tempo_ports"])
        self._schedule = sorted(events, key=_frame_of)
        runners = [
            self.instantiate(request, live=False, in_step=True) for _ in self._routing.instances
        ]
        tail = round(request["tail"] * self._rate)
        expected = max((self._reader and self._reader.frames) or 0, timeline.frames) + tail
        width = self._routing.output_channels
        shape = self._rate, width, expected
        writer = Writer(
            Path(request["draft"]), request["suffix"], self._reader, request["encoding"], shape
        )

        chunk = ffi.new("OfflineChunk*")
        chunk.frames = length = _CHUNK_FRAMES // request["block_length"] * request["block_length"]
        chunk.input = source = ffi.new("float[]", length * self._channels + 1)
        chunk.output = result = ffi.new("float[]", length * width)
        chunk.input_channels, chunk.output_channels = self._channels, width
        maps = [ffi.new("int32_t[]", channels) for channels in self._routing.instances]

        position = written = silenced = clipped = 0
        total = None if self._reader else expected
        latency = None
        while total is None or written < total:
            got = self._read(source, length) if total is None else self._read_nothing(source, 0)
            if total is None and got < length:
                total = max(position + got, timeline.frames) + tail
            chunk.events, chunk.event_count, keep = self._events(position, length)
            for runner, chunk.channels in zip(runners, maps, strict=True):
                silenced += lib.offline_run(runner, chunk)
            del keep
            if latency is None:
                latency = lib.runner_latency(runners[0]) if request["compensate"] else 0

            skipped = min(length, max(0, latency - position))
            count = length - skipped if total is None else min(length - skipped, total - written)
            samples = result + skipped * width
            clipped += lib.offline_clip(samples, count * width) if writer.clips else 0
            writer.write(ffi.cast("void*", samples), count)
            position, written = position + length, written + count
            self._report(written, expected)
        writer.close()
        return {"clipped": clipped, "silenced": silenced}

    def _read(self, samples: Any, frames: int) -> int:
        assert self._reader
        got = self._reader.read(ffi.cast("void*", samples), frames)
        return got if got == frames else self._read_nothing(samples, got)

    def _read_nothing(self, samples: Any, start: int) -> int:
        """Fill the input with silence from a frame on."""
        rest = ffi.buffer(
            samples + start * self._channels, 4 * (len(samples) - start * self._channels)
        )
        rest[:] = bytes(len(rest))
        return start

    def _events_of(self, timeline: Timeline, *, drives_tempo_ports: bool) -> Iterator[Event]:
        maker = EventMaker(self.plugin, self.urids)
        inputs = self.plugin.ports_of("control", is_input=True)
        tempo_ports = [
            port for port in inputs if port.designation == "tempo" and drives_tempo_ports
        ]
        for position in timeline.positions:
            yield from maker.position(position)
            for port in tempo_ports:
                tempo = port.scale.clamp(position.beats_per_minute)
                yield maker.control(position.frame, port.index, tempo)
        for frame, message in timeline.messages:
            yield from maker.midi(frame, message)[:1]

    def _events(self, start: int, frames: int) -> tuple[Any, int, object]:
        """The events of one chunk, how many there are, and what must live while they are used."""
        first, end = (
            bisect.bisect_left(self._schedule, at, key=_frame_of) for at in (start, start + frames)
        )
        events, keep = as_array(self._schedule[first:end], start)
        return events, len(events), (events, keep)

    def _report(self, done: int, total: int) -> None:
        lib.log_flush()
        if time.monotonic() - self._last_report > _PROGRESS_SECONDS:
            self._last_report = time.monotonic()
            if select.select([self._channel], [], [], 0)[0]:
                raise LumaError("the render was called off")
            self._channel.send({"event": "progress", "done": done, "total": total})
