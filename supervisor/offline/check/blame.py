"""Finds the plugin's part of a backtrace."""

import os
import re
from pathlib import Path

from ....common.check_steps import Sighting
from ...dsp import backtrace
from ...dsp.backtrace import Frame

_RUNTIME = re.compile(r"(libc|libm|libstdc\+\+|libgcc_s|libasan|libclang_rt|ld)[.-]")
_CALL_WATCH = "_call_watch."
_WATCHERS = (_CALL_WATCH, "libasan.", "libclang_rt.")


def frames_of(sighting: Sighting, maps: str, binary: str) -> list[Frame] | None:
    """Innermost first, up to our call into the plugin. None if the host did it, in a callback."""
    addresses = list(sighting.addresses)
    if sighting.by_signal or sighting.kind in ("crash", "hang"):
        frames = backtrace.locate(addresses, maps, by_signal=sighting.by_signal)
    else:
        frames = backtrace.locate_callers(addresses, maps)
        # First come the frames that took the backtrace, and then those that watch the call.
        while frames and not Path(frames[0].module).name.startswith(_CALL_WATCH):
            frames.pop(0)
        while frames and _is_watcher(frames[0]):
            frames.pop(0)
        first = next(
            (each for each in frames if backtrace.is_ours(each) or _is_in(each, binary)), None
        )
        if first and backtrace.is_ours(first) and any(_is_in(each, binary) for each in frames):
            return None
    own = [number for number, frame in enumerate(frames) if _is_in(frame, binary)]
    ours = [n for n, frame in enumerate(frames) if backtrace.is_ours(frame) and n > max([-1, *own])]
    return frames[: min(ours, default=len(frames))]


def culprit(frames: list[Frame], binary: str) -> Frame | None:
    """The innermost that is the plugin's own; failing that, any that is not the C runtime's."""
    own = [frame for frame in frames if _is_in(frame, binary)]
    # A line of a system header, inlined, is not one that the author can change.
    written = [frame for frame in own if not frame.place.startswith("/usr/include/")]
    others = [frame for frame in frames if not _RUNTIME.match(Path(frame.module).name)]
    return next(iter(written + own + others), None)


def _is_watcher(frame: Frame) -> bool:
    return Path(frame.module).name.startswith(_WATCHERS)


def _is_in(frame: Frame, binary: str) -> bool:
    return frame.module in (binary, os.path.realpath(binary))
