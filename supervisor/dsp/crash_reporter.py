"""Writes the report of a crash, once the sound is back and nobody waits for the processor."""

import asyncio
import os
import platform
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from ... import __version__
from ...shm.health import Fault
from ...shm.tape import Tape
from ..state.checkpoint_store import Checkpoint, Store
from ..system.exit_reason import signal_name
from . import backtrace, crash_reports
from .crash_reports import Recording, Report
from .process import Dsp

if TYPE_CHECKING:
    from ..slot.plugin_slot import PluginSlot

_RECOVERY_PATIENCE_SECONDS = 5.0


class CrashReporter:
    def __init__(self, slot: "PluginSlot") -> None:
        self._slot = slot
        self._one_at_a_time = asyncio.Lock()
        self._open_cases: set[asyncio.Task[None]] = set()
        self._is_closing = False

    def open_case(
        self, role: str, pid: int, cause: str, fault: Fault | None, dsp: Dsp | None
    ) -> Path:
        """Takes down now what will change, and returns where the report will be."""
        slot = self._slot
        report = Report(
            time=time.time(),
            name=slot.name,
            plugin=slot.plugin.uri,
            bundle=slot.plugin.bundle,
            process=role,
            pid=pid,
            cause=cause,
            log=list(slot.log.recent),
            commands=list(slot.recent_commands),
            versions={
                "luma-supervise": __version__,
                "Python": sys.version.split()[0],
                "Linux": platform.release(),
                "server": slot.services.server.kind or "none",
                "plugin": slot.plugin.version or "unversioned",
            },
        )
        if fault:
            report.signal = signal_name(fault.signal) if fault.signal else None
            report.address = fault.address if fault.signal and not fault.sender else None
            report.thread = f"{fault.thread_name} ({fault.thread})"
            report.call = fault.call or None

        folder = crash_reports.place_for(report)
        snapshot = (
            dsp and (dsp.snapshot_at_tape_start() or (dsp.is_loading and dsp.attempt))
        ) or slot.failover.present()
        slot.state_cache.pin(snapshot.state)
        task = slot.services.in_background(
            self._close_case(report, folder, fault, slot.checkpointer.describe(snapshot), dsp)
        )
        self._open_cases.add(task)
        task.add_done_callback(self._open_cases.discard)
        task.add_done_callback(lambda _: slot.state_cache.unpin(snapshot.state))
        return folder

    async def finish(self, patience: float) -> None:
        self._is_closing = True
        if self._open_cases:
            await asyncio.wait(self._open_cases, timeout=patience)

    async def _close_case(
        self,
        report: Report,
        folder: Path,
        fault: Fault | None,
        checkpoint: Checkpoint,
        dsp: Dsp | None,
    ) -> None:
        slot = self._slot
        report.gap_ms = await self._gap() if report.process == "dsp" else 0.0
        if dsp and dsp.tape and dsp.played:
            report.recording = Recording(0, dsp.sample_rate, dsp.block_length)
        try:
            async with self._one_at_a_time:
                await asyncio.to_thread(
                    self._write, report, folder, fault, checkpoint, dsp.tape if dsp else None
                )
        except OSError as error:
            slot.reporter.warn_once(f"cannot write a crash report: {error.strerror or error}.")

    async def _gap(self) -> float | None:
        deadline = time.monotonic() + _RECOVERY_PATIENCE_SECONDS
        reporter, before = self._slot.reporter, self._slot.reporter.last_recovery
        while not self._is_closing and time.monotonic() < deadline:
            if (recovery := reporter.last_recovery) and recovery is not before:
                return float(recovery["gap_ms"])
            await asyncio.sleep(0.02)
        return None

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
        Store(folder / crash_reports.CHECKPOINT_FOLDER).write(checkpoint, self._slot.urids)
        if tape and report.recording:
            frames = tape.save(folder / crash_reports.RECORDING_FILE)
            report.recording.seconds = frames / report.recording.sample_rate
        crash_reports.write(report, folder)
        crash_reports.prune()
