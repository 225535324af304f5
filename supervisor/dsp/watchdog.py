"""Notices a DSP that has been stopped, which stalls every JACK client downstream of it.

A run() that hangs is caught sooner, inside the process, by dsp_worker/core/jack/watchdog.c.
"""

import weakref

import msgspec

from ..system import procfs
from ..system.ticker import Ticker
from .breakpoints import Breakpoints
from .dsp_group import DspGroup
from .process import Dsp

_STOPPED_SECONDS = 0.25
"""Unless a hang timeout is given."""
_DYING_SECONDS = 0.5


class _Record(msgspec.Struct):
    pulse: int = -1
    stopped_seconds: float = 0
    faulted_seconds: float = 0


class Watchdog:
    def __init__(self, group: DspGroup, ticker: Ticker) -> None:
        self._group = group
        self._ticker = ticker
        self._breakpoints = Breakpoints(group)
        self._records: weakref.WeakKeyDictionary[Dsp, _Record] = weakref.WeakKeyDictionary()

    def tick(self) -> None:
        for dsp in self._group.members:
            self._examine(dsp, self._records.setdefault(dsp, _Record()))

    def _examine(self, dsp: Dsp, record: _Record) -> None:
        pulse = dsp.health.pulse
        is_stopped = pulse == record.pulse and procfs.is_stopped(dsp.pid)
        record.pulse = pulse
        is_debugged = (is_stopped or dsp.health.faulted) and bool(procfs.tracer(dsp.pid))
        self._breakpoints.follow(dsp, is_stopped and is_debugged)
        if is_stopped or dsp.health.faulted:
            self._ticker.hurry()
        if is_debugged or self._ticker.is_waking:
            record.stopped_seconds = record.faulted_seconds = 0
            return

        record.stopped_seconds = record.stopped_seconds + self._ticker.seconds if is_stopped else 0
        record.faulted_seconds += self._ticker.seconds if dsp.health.faulted else 0
        timeout = self._group.hang_timeout
        if 0 < (_STOPPED_SECONDS if timeout is None else timeout) <= record.stopped_seconds:
            dsp.kill("was stopped, and held up the audio")
        elif record.faulted_seconds >= _DYING_SECONDS:
            dsp.child.kill()
