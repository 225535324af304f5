"""Gives a plugin a crash report's tape for replay, the live one for the twin, or a test signal."""

import math
import os
import select
from pathlib import Path
from typing import Any

from ..common.errors import LumaError
from ..shm.channel import Channel, Message
from ..shm.tape import Tape, read_recording
from ._core import ffi, lib
from .events import EventMaker, as_array
from .offline import Offline

_IDLE_SECONDS = 0.002
_TRIAL_HERTZ = 220


class Playback(Offline):
    def __init__(self, setup: Message, channel: Channel) -> None:
        super().__init__(setup)
        self._channel = channel
        self._in_sync = ffi.new("bool*")
        self._runner: Any = None
        self._rate = self._block_length = 0

    def do_describe(self, _: Message) -> Message:
        return {"pid": os.getpid()}

    def do_load(self, request: Message) -> None:
        self._runner = self.instantiate(request, live=True, in_step=request["in_step"])
        self._rate, self._block_length = request["sample_rate"], request["block_length"]

    def do_replay(self, request: Message) -> Message:
        """Returns only if the plugin survives."""
        bad = 0
        for frames, record in read_recording(Path(request["recording"])):
            result = self._play(record)
            bad = bad + frames if result == lib.TAPE_PLAYED_NAN else 0
        return {"nan_frames": bad}

    def do_follow(self, _: Message) -> None:
        """Play the live tape until the supervisor has something else to say."""
        ring = Tape(self.segments["tape"]).ring
        while not select.select([self._channel], [], [], _IDLE_SECONDS)[0]:
            for _frames, record in ring.read():
                self._play(record)

    def do_try(self, request: Message) -> Message:
        """Run on a tone and a note, with these values by port. Returns only if it survives."""
        for port, value in request["values"]:
            self._runner.controls[port] = value
        blocks = math.ceil(request["seconds"] * self._rate / self._block_length)
        frames, ports = blocks * self._block_length, self.plugin.ports
        step = math.tau * _TRIAL_HERTZ / self._rate
        tone = ffi.new("float[]", [0.25 * math.sin(step * frame) for frame in range(frames)])
        # Only an output that leads somewhere is checked for NaN.
        heard = ffi.new("float[]", frames)
        channels = ffi.new(
            "int32_t[]", [0 if p.kind == "audio" else lib.CHANNEL_NONE for p in ports]
        )
        maker = EventMaker(self.plugin, self.urids)
        notes = maker.midi(0, b"\x90\x3c\x64") + maker.midi(frames // 2, b"\x80\x3c\x64")
        events, _bodies = as_array(notes)
        chunk = ffi.new("OfflineChunk*", (tone, heard, 1, 1, frames, channels, events, len(notes)))
        return {"has_nan": lib.offline_run(self._runner, chunk) > 0}

    def _play(self, record: bytes) -> Any:
        result = lib.tape_play(self._runner, record, len(record), self._in_sync)
        self.health.beat()
        lib.log_flush()
        if result == lib.TAPE_DAMAGED:
            raise LumaError("the recording is damaged, or the plugin's ports have changed since")
        return result
