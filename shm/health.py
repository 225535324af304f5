"""One child's pulse, and what it was doing when it died."""

from typing import Any, NamedTuple, Self

from ._shm import ffi, lib
from .segment import Segment

_CAUSES = {1: "signal", 2: "exit", 3: "hang", 4: "nan", 5: "loud"}


class Fault(NamedTuple):
    cause: str
    signal: int
    sender: int
    """The pid that sent the signal, if another process did."""
    thread: int
    thread_name: str
    call: str
    address: int
    rt_limit_us: int
    """RLIMIT_RTTIME, if a hang was caught for nearing that."""
    backtrace: list[int]
    maps: str


class ProcessHealth:
    def __init__(self, segment: Segment) -> None:
        self.segment = segment
        self._view = ffi.cast("ProcessHealth*", segment.base)

    @classmethod
    def create(cls) -> Self:
        return cls(Segment.create(ffi.sizeof("ProcessHealth")))

    @property
    def pulse(self) -> int:
        return int(self._view.pulse)

    def beat(self) -> None:
        self._view.pulse = (self._view.pulse + 1) & 0xFFFFFFFF

    @property
    def prompted(self) -> bool:
        return bool(self._view.prompted)

    @property
    def played_frames(self) -> int:
        return int(lib.load_whole(ffi.addressof(self._view, "played_frames")))

    @property
    def tape_position(self) -> int:
        return int(lib.load_whole(ffi.addressof(self._view, "tape_position")))

    @property
    def faulted(self) -> bool:
        return self._view.cause in _CAUSES

    def fault(self) -> Fault | None:
        """The record is the work of a broken process, so any field may be nonsense."""
        view = self._view
        if not self.faulted:
            return None
        return Fault(
            cause=_CAUSES[view.cause],
            signal=view.signal,
            sender=view.sender,
            thread=view.thread,
            thread_name=_text(view.thread_name),
            call=_text(view.call),
            address=view.address,
            rt_limit_us=view.rt_limit_us,
            backtrace=list(view.backtrace[0 : min(view.depth, lib.MAX_BACKTRACE)]),
            maps=_text(view.maps),
        )


def _text(chars: Any) -> str:
    return str(ffi.string(chars), errors="replace")
