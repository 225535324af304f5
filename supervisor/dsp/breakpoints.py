"""Lets the rest of the graph run while a debugger has stopped a DSP, and brings that DSP back."""

import contextlib
import os
import signal
import weakref

from ..jack.quirks import stopped_clients
from ..system import procfs
from ..system.tasks import in_background
from .dsp_group import DspGroup
from .lifecycle import DspState
from .process import Dsp


class Breakpoints:
    def __init__(self, group: DspGroup) -> None:
        self._group = group
        self._on_jack2: weakref.WeakSet[Dsp] = weakref.WeakSet()
        self._unmuted: weakref.WeakSet[Dsp] = weakref.WeakSet()
        """Not at first, since the last supervisor may have left a process muted."""

    def follow(self, dsp: Dsp, at_breakpoint: bool) -> None:
        # Not as soon as it runs, since the next breakpoint may be only a period away.
        if dsp not in self._unmuted and not procfs.tracer(dsp.pid):
            stopped_clients.unmute(dsp.pid)
            self._unmuted.add(dsp)
        if at_breakpoint != dsp.at_breakpoint:
            dsp.at_breakpoint = at_breakpoint
            (self._on_stop if at_breakpoint else self._on_continue)(dsp)
            self._group.changes.notify()

    def _on_stop(self, dsp: Dsp) -> None:
        self._unmuted.discard(dsp)
        if stopped_clients.mute(dsp.pid):
            self._on_jack2.add(dsp)
        self._set_audible(dsp, False)
        if dsp is not self._group.player:
            self._group.handover.leave(dsp.pid)

    def _on_continue(self, dsp: Dsp) -> None:
        def cause_xrun() -> None:
            if dsp.child.is_alive and not dsp.at_breakpoint:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(dsp.pid, signal.SIGURG)

        self._set_audible(dsp, True)
        if dsp in self._on_jack2:
            in_background(stopped_clients.unblock_server(self._group.connections.sync, cause_xrun))

    def _set_audible(self, dsp: Dsp, audible: bool) -> None:
        """Those downstream wait for a client for as long as its outputs are plugged in."""
        if dsp.state.can_play or dsp.state is DspState.RELOADING or dsp.played:
            self._group.connections.set_audible(dsp, audible)
