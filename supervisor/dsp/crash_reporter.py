"""Writes the report of a crash, once the sound is back and nobody waits for the processor."""

import asyncio
import os
import platform
import sys
import time
from collections import deque
from pathlib import Path

from ...common.plugin import Plugin
from ...common.release import VERSION
from ...shm.health import Fault
from ...shm.tape import Tape
from ...shm.urids import Urids
from ..jack.server import JackServer
from ..state.checkpoint_store import Checkpoint, Store
from ..state.state_cache import StateCache
from ..system.exit_reason import signal_name
from ..system.plugin_log import PluginLog
from ..system.reporter import Reporter
from ..system.tasks import Changes, in_background
from . import backtrace, crash_reports
from .crash_reports import Recording, Report
from .process import Dsp

_RECOVERY_PATIENCE_SECONDS = 5.0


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
        report = Report(
            time=time.time(),
            name=self._reporter.name,
            plugin=plugin.uri,
            bundle=plugin.bundle,
            process=role,
            pid=pid,
            cause=cause,
            log=list(self._log.recent),
            commands=list(self.recent_commands),
            versions={
                "luma-supervise": VERSION,
                "Python": sys.version.split()[0],
                "Linux": platform.release(),
                "server": self._server.kind or "none",
                "plugin": plugin.version or "unversioned",
            },
        )
        if fault:
            report.signal = signal_name(fault.signal) if fault.signal else None
            report.address = fault.address if fault.signal and not fault.sender else None
            report.thread = f"{fault.thread_name} ({fault.thread})"
            report.call = fault.call or None
        tape = dsp.tape if dsp and dsp.played else None
        if dsp and tape:
            report.recording = Recording(0, dsp.sample_rate, dsp.block_length)

        folder, state = crash_reports.place_for(report), checkpoint.snapshot.state
        self._states.pin(state)
        task = in_background(self._write_later(report, folder, fault, checkpoint, tape))
        self._unwritten.add(task)
        task.add_done_callback(self._unwritten.discard)
        task.add_done_callback(lambda _: self._states.unpin(state))
        return folder

    def on_recovery(self, gap_ms: float | None) -> None:
        self._gap_ms = gap_ms
        self._recoveries.notify()

    async def finish(self, patience: float) -> None:
        await asyncio.sleep(0)  # Let a report that has just been begun get as far as waiting.
        self.on_recovery(None)
        if self._unwritten:
            await asyncio.wait(self._unwritten, timeout=patience)

    async def _write_later(
        self,
        report: Report,
        folder: Path,
        fault: Fault | None,
        checkpoint: Checkpoint,
        tape: Tape | None,
    ) -> None:
        report.gap_ms = 0.0
        if report.process == "dsp":
            count = self._recoveries.count
            await self._recoveries.after(count, _RECOVERY_PATIENCE_SECONDS)
            report.gap_ms = None if self._recoveries.count == count else self._gap_ms
        try:
            async with self._one_at_a_time:
                await asyncio.to_thread(self._write, report, folder, fault, checkpoint, tape)
        except OSError as error:
            self._reporter.warn_once(f"cannot write a crash report: {error.strerror or error}.")

    def _write(
        self,
        report: Report,
        folder: Path,
        fault: Fault | None,
        checkpoint: Checkpoint,
        tape: Tape | None,
    ) -> None:
        # It may hold what was played into the plugin.
        os.makedirs(folder, 0o700, exist_ok=True)
        if fault:
            by_signal = fault.cause in ("signal", "hang")
            report.backtrace = backtrace.resolve(fault.backtrace, fault.maps, by_signal=by_signal)
        Store(folder / crash_reports.CHECKPOINT_FOLDER).write(checkpoint, self._urids)
        if tape and report.recording:
            frames = tape.save(folder / crash_reports.RECORDING_FILE)
            report.recording.seconds = frames / report.recording.sample_rate
        crash_reports.write(report, folder)
        crash_reports.prune()
