"""The audio buffers that process() is given, in the layout that the plugin has just now."""

from collections.abc import Mapping, Sequence
from typing import Any

from ._clap import ffi
from .plugin import Bus

_SLACK_FRAMES = 16


class Buffers:
    def __init__(self, buses: Sequence[Bus], frames: int, own: Mapping[int, Sequence[Any]]) -> None:
        """`own` has memory for the channels of each bus. Any other channel gets some from here."""
        self.count = len(buses)
        self.array = ffi.new("clap_audio_buffer_t[]", len(buses) + 1)
        self._memory: list[Any] = []
        for number, bus in enumerate(buses):
            channels = [ffi.cast("float*", each) for each in own.get(number, ())][: bus.channels]
            while len(channels) < bus.channels:
                channels.append(ffi.new("float[]", frames + _SLACK_FRAMES))
            pointers = ffi.new("float*[]", [*channels, ffi.NULL])
            self._memory += [*channels, pointers]
            self.array[number].data32, self.array[number].channel_count = pointers, bus.channels
