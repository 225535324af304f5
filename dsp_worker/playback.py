"""Gives a plugin what a tape holds: a crash report's for replay, or the live one for the twin."""

import os
import select
from pathlib import Path
from typing import Any

from ..common.errors import LumaError
from ..shm.channel import Channel, Message
from ..shm.tape import Tape, read_recording
from ._core import ffi, lib
from .offline import Offline

_IDLE_SECONDS = 0.002


class Playback(Offline):
    def __init__(self, setup: Message, channel: Channel) -> None:
        super().__init__(setup)
        self._channel = channel
        self._in_sync = ffi.new("bool*")
        self._runner: Any = None

    def do_describe(self, _: Message) -> Message:
        return {"pid": os.getpid()}

    def do_load(self, request: Message) -> None:
        self._runner = self.instantiate(request, live=True, in_step=request["in_step"])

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

    def _play(self, record: bytes) -> Any:
        result = lib.tape_play(self._runner, record, len(record), self._in_sync)
        self.health.beat()
        lib.log_flush()
        if result == lib.TAPE_DAMAGED:
            raise LumaError("the recording is damaged, or the plugin's ports have changed since")
        return result
