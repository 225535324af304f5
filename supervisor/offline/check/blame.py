"""Finds the plugin's part of a backtrace."""

import functools
import os
import re
from itertools import dropwhile, takewhile
from pathlib import Path

from ....common.check_steps import Sighting
from ...dsp import backtrace
from ...dsp.backtrace import Frame

_RUNTIME = re.compile(r"(libc|libm|libstdc\+\+|libgcc_s|libasan|libclang_rt|ld)[.-]")
_CALL_WATCH = "_call_watch."
_SANITIZERS = ("libasan.", "libclang_rt.")


def frames_of(sighting: Sighting, maps: str, binary: str) -> list[Frame] | None:
    """Innermost first, up to our call into the plugin. None if the host did it, in a callback."""
    addresses = list(sighting.addresses)
    if sighting.by_signal:
        return up_to_host(backtrace.locate(addresses, maps, by_signal=True), binary)

    frames = backtrace.locate_callers(addresses, maps)
    if not any(_is_named(frame, _CALL_WATCH) for frame in frames):  # A service of ours has told.
        return up_to_host(backtrace.locate(addresses, maps, by_signal=False), binary)
    # First come the frames that took the backtrace, and then those that watch the call.
    frames = [*dropwhile(lambda frame: not _is_named(frame, _CALL_WATCH), frames)]
    frames = [*dropwhile(lambda frame: _is_named(frame, _CALL_WATCH, *_SANITIZERS), frames)]
    callees = [*takewhile(lambda frame: not _is_in(frame, binary), frames)]
    if callees != frames and any(map(backtrace.is_ours, callees)):
        return None
    return up_to_host(frames, binary)


def up_to_host(frames: list[Frame], binary: str) -> list[Frame]:
    """Without the frames of our own call into the plugin, and all below that."""
    outermost = max((n for n, frame in enumerate(frames) if _is_in(frame, binary)), default=0)
    callers = takewhile(lambda frame: not backtrace.is_ours(frame), frames[outermost:])
    return [*frames[:outermost], *callers]


def culprit(frames: list[Frame], binary: str) -> Frame | None:
    """The innermost that is the plugin's own; failing that, any that is not the C runtime's."""
    own = [frame for frame in frames if _is_in(frame, binary)]
    # A line of a system header, inlined, is not one that the author can change.
    written = [frame for frame in own if not frame.place.startswith("/usr/include/")]
    others = [frame for frame in frames if not _RUNTIME.match(Path(frame.module).name)]
    return next(iter(written + own + others), None)


def _is_named(frame: Frame, *starts: str) -> bool:
    return Path(frame.module).name.startswith(starts)


def _is_in(frame: Frame, binary: str) -> bool:
    return frame.module == _real_path(binary)


@functools.cache
def _real_path(path: str) -> str:
    return os.path.realpath(path)
