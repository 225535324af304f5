"""Notices a DSP that has been stopped, which stalls every JACK client downstream of it.

A run() that hangs is caught sooner, inside the process, by dsp_worker/core/jack/guard.c.
"""

import time
import weakref
from dataclasses import dataclass

from . import procfs
from .dsp import Dsp
from .keeper import Keeper

TICK_SECONDS = 0.1
_SLEPT_SECONDS = 1.0
_WAKING_SECONDS = 2.0
_DYING_SECONDS = 0.5


@dataclass
class _Record:
    pulse: int = -1
    stopped_ticks: int = 0
    faulted_ticks: int = 0


class Watchdog:
    def __init__(self, keeper: Keeper) -> None:
        self._keeper = keeper
        self._crew = keeper.crew
        self._records: weakref.WeakKeyDictionary[Dsp, _Record] = weakref.WeakKeyDictionary()
        self._last_tick = time.monotonic()
        self._patient_until = 0.0

    def tick(self) -> None:
        now = time.monotonic()
        if now - self._last_tick > _SLEPT_SECONDS:
            # We were stopped too, and the others may be woken after us.
            self._patient_until = now + _WAKING_SECONDS
        self._last_tick = now
        for dsp in self._crew.members:
            self._examine(dsp, self._records.setdefault(dsp, _Record()), now >= self._patient_until)

    def _examine(self, dsp: Dsp, record: _Record, may_kill: bool) -> None:
        pulse = dsp.vitals.pulse
        is_stopped = pulse == record.pulse and procfs.is_stopped(dsp.pid)
        record.pulse = pulse
        is_debugged = (is_stopped or dsp.vitals.faulted) and bool(procfs.tracer(dsp.pid))
        self._set_held(dsp, is_stopped and is_debugged)
        if is_debugged or not may_kill:
            record.stopped_ticks = record.faulted_ticks = 0
            return

        record.stopped_ticks = record.stopped_ticks + 1 if is_stopped else 0
        record.faulted_ticks += dsp.vitals.faulted
        if 0 < self._crew.hang_timeout <= record.stopped_ticks * TICK_SECONDS:
            dsp.killed_for = "was stopped, and held up the audio"
            dsp.child.kill()
        elif record.faulted_ticks * TICK_SECONDS >= _DYING_SECONDS:
            dsp.child.kill()

    def _set_held(self, dsp: Dsp, is_held: bool) -> None:
        """Unplug the outputs of a process at a breakpoint, so that the rest of the graph runs."""
        if is_held != dsp.is_held:
            dsp.is_held = is_held
            if dsp.is_started:
                self._crew.set_audible(dsp, not is_held)
            if is_held and dsp is not self._crew.player:
                self._crew.stage.leave(dsp.pid)
            self._keeper.poke()
