"""Tells a plugin that hangs from one that only waits for a busy processor."""

import contextlib
import os
import signal
from pathlib import Path
from typing import Any, NamedTuple

from .._core import lib

BUSY_IN_RUN_SECONDS = 2.0
BUSY_SECONDS = 20.0
"""In any other call, or on any other thread."""
ASLEEP_IN_RUN_SECONDS = 2.0
ASLEEP_SECONDS = 10.0
_DYING_SECONDS = 2.0
_PACES = {"S": 1.0, "T": 1.0, "Z": 1.0, "D": 0.02}
"""How much of the time in each state counts. A disk gets much patience, and a debugger all."""
_TICKS_PER_SECOND = os.sysconf("SC_CLK_TCK")


class _Thread(NamedTuple):
    state: str
    seconds: float


class HangWatch:
    """Only processor time counts, and the time in which no thread at all could run."""

    def __init__(self, pid: int, logbook: Any) -> None:
        self.fired = False
        self._pid = pid
        self._logbook = logbook
        self._pulse = -1
        self._at_pulse: dict[int, _Thread] = {}
        self._asleep = 0.0

    def look(self, seconds_passed: float) -> None:
        threads = self._threads()
        if self._logbook.is_waiting:
            threads.pop(self._pid, None)  # It only polls.
        if self._pulse != self._logbook.pulse:
            self._begin_again(threads)
        else:
            pace = min((_PACES.get(thread.state, 0) for thread in threads.values()), default=0)
            self._asleep += pace * seconds_passed
        before = self._at_pulse
        busy = {
            tid: thread.seconds - (before[tid].seconds if tid in before else 0)
            for tid, thread in threads.items()
        }
        if self.fired:
            if self._asleep + sum(busy.values()) > _DYING_SECONDS:
                os.kill(self._pid, signal.SIGKILL)  # It blocks our signal.
        elif self._is_too_long(busy):
            self.fired = True
            self._begin_again(threads)
            # Whichever is inside the plugin dies with a backtrace.
            for tid in threads:
                lib.fault_interrupt_other(self._pid, tid)

    def _begin_again(self, threads: dict[int, _Thread]) -> None:
        self._pulse, self._at_pulse, self._asleep = self._logbook.pulse, threads, 0.0

    def _is_too_long(self, busy: dict[int, float]) -> bool:
        is_in_run = self._logbook.is_in_run and not self._logbook.is_waiting
        if is_in_run and (
            busy.get(self._pid, 0) > BUSY_IN_RUN_SECONDS or self._asleep > ASLEEP_IN_RUN_SECONDS
        ):
            return True
        return sum(busy.values()) > BUSY_SECONDS or self._asleep > ASLEEP_SECONDS

    def _threads(self) -> dict[int, _Thread]:
        found = {}
        for file in Path(f"/proc/{self._pid}/task").glob("*/stat"):
            with contextlib.suppress(OSError, IndexError):
                fields = file.read_text(errors="replace").rpartition(")")[2].split()
                ticks = int(fields[11]) + int(fields[12])
                found[int(file.parent.name)] = _Thread(fields[0], ticks / _TICKS_PER_SECOND)
        return found
