"""Writes the report of an incident, once the sound is back and nobody waits for the processor.

What kills the player often kills the spare a moment later. That is one incident, and one report.
"""

import asyncio
import time
from collections import deque
from pathlib import Path

from ...common.plugin import Plugin
from ...shm.health import Fault
from ...shm.urids import Urids
from ..jack.server import JackServer
from ..state.checkpoint_store import Checkpoint
from ..state.state_cache import StateCache
from ..system.plugin_log import PluginLog
from ..system.reporter import Reporter
from ..system.tasks import Changes, collect_garbage_soon, in_background
from . import crash_reports
from .crash_reports import Crash, Recording
from .process import Dsp

_RECOVERY_PATIENCE_SECONDS = 5.0
_TOGETHER_SECONDS = 0.5
"""Two processes that die together may be noticed in either order."""
_AFTERMATH_SECONDS = 10.0
_RECOVERED_SECONDS = 1.0
"""A process that has played for this long dies a death of its own."""
_MOST_CRASHES = 20
_APART = ("ui", "trial")
"""These run other code, or other settings, than the player."""


class _Incident:
    def __init__(self, first: Crash, plugin: Plugin) -> None:
        self.plugin = plugin
        self.folder = crash_reports.place_for(first.report)
        self.crashes: list[Crash] = []
        self.gap_ms: float | None = 0.0
        self.waiting = 0
        """How many of the crashes are not ready to be written."""
        self._last_time = 0.0

    def takes(self, crash: Crash) -> bool:
        since = time.monotonic() - self._last_time
        if crash.played >= _RECOVERED_SECONDS:
            has_player = any(each.played >= _RECOVERED_SECONDS for each in self.crashes)
            return since < _TOGETHER_SECONDS and not has_player
        is_own_fault = bool(crash.fault and not crash.fault.sender)
        return is_own_fault and since < _AFTERMATH_SECONDS and len(self.crashes) < _MOST_CRASHES

    def add(self, crash: Crash) -> None:
        self.crashes.append(crash)
        self._last_time = time.monotonic()


class CrashReporter:
    def __init__(
        self,
        reporter: Reporter,
        log: PluginLog,
        server: JackServer,
        states: StateCache,
        urids: Urids,
    ) -> None:
        self.recent_commands: deque[str] = deque(maxlen=20)
        self._reporter = reporter
        self._log = log
        self._server = server
        self._states = states
        self._urids = urids
        self._one_at_a_time = asyncio.Lock()
        self._unwritten: set[asyncio.Task[None]] = set()
        self._recoveries = Changes()
        self._gap_ms: float | None = None
        self._incident: _Incident | None = None

    def begin(
        self,
        role: str,
        pid: int,
        cause: str,
        fault: Fault | None,
        plugin: Plugin,
        checkpoint: Checkpoint,
        dsp: Dsp | None,
    ) -> Path:
        """Takes down now what will change, and returns where the report will be."""
        plugin = dsp.controls.plugin if dsp else plugin
        report = crash_reports.new_report(self._reporter.name, plugin, role, pid, cause, fault)
        report.log, report.commands = list(self._log.recent), list(self.recent_commands)
        report.versions["server"] = self._server.kind or "none"
        crash = Crash(report, fault, checkpoint, played=dsp.played if dsp else 0)
        if dsp and dsp.tape and dsp.played:
            crash.tape = dsp.tape
            report.recording = Recording(0, dsp.sample_rate, dsp.block_length)

        incident = self._incident
        if role in _APART:
            incident = _Incident(crash, plugin)
        elif not (incident and incident.plugin is plugin and incident.takes(crash)):
            incident = self._incident = _Incident(crash, plugin)  # A rebuild is another plugin.
        incident.add(crash)
        incident.waiting += 1

        self._states.pin(checkpoint.snapshot.state)
        task = in_background(self._write_later(incident, role))
        self._unwritten.add(task)
        task.add_done_callback(self._unwritten.discard)
        return incident.folder

    def on_recovery(self, gap_ms: float | None) -> None:
        self._gap_ms = gap_ms
        self._recoveries.notify()

    async def finish(self, patience: float) -> None:
        await asyncio.sleep(0)  # Let a report that has just been begun get as far as waiting.
        self.on_recovery(None)
        if self._unwritten:
            await asyncio.wait(self._unwritten, timeout=patience)

    async def _write_later(self, incident: _Incident, role: str) -> None:
        count = self._recoveries.count
        if role == "dsp":
            await self._recoveries.after(count, _RECOVERY_PATIENCE_SECONDS)
            incident.gap_ms = None if self._recoveries.count == count else self._gap_ms
        elif role not in _APART:
            await self._recoveries.after(count, _TOGETHER_SECONDS)
        incident.waiting -= 1
        if incident.waiting:
            return
        async with self._one_at_a_time:
            crashes = list(incident.crashes)
            try:
                await asyncio.to_thread(self._write, incident, crashes)
            except OSError as error:
                self._reporter.warn_once(f"cannot write a crash report: {error.strerror or error}.")
            for crash in crashes:
                if crash.checkpoint:
                    self._states.unpin(crash.checkpoint.snapshot.state)
                crash.checkpoint = crash.tape = None  # They are on disk, or are not needed.
        collect_garbage_soon()  # The one for the death may have come before this work.

    def _write(self, incident: _Incident, crashes: list[Crash]) -> None:
        # The one that was heard for longest has the recording of what led up to it.
        main = max(crashes, key=lambda crash: crash.played)
        main.report.gap_ms = incident.gap_ms
        others = [crash for crash in crashes if crash is not main]
        crash_reports.store(incident.folder, main, others, self._urids)
