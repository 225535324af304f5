"""Reports of crashes that happen with no JACK: under `render`, and in a plugin's scan."""

import contextlib
import shlex
import sys
import time

from ...common.errors import LumaError
from ...common.plugin import Plugin
from ...shm.urids import Urids
from ..dsp import crash_reports
from ..state.checkpoint_store import FORMAT_VERSION, Checkpoint
from ..state.snapshot import Snapshot
from ..system import paths
from .job import CrashError, OfflineJob

_SCAN_SECONDS = 20.0


def report_crash(
    job: OfflineJob, name: str, process: str, cause: str, snapshot: Snapshot | None = None
) -> str:
    """Returns a sentence on where the report is."""
    fault = job.health.fault()
    report = crash_reports.new_report(name, job.plugin, process, job.pid, cause, fault)
    report.log, report.commands = list(job.log.recent), [shlex.join(sys.argv[1:])]
    crash = crash_reports.Crash(report, fault)
    if snapshot:
        crash.checkpoint = Checkpoint(FORMAT_VERSION, job.plugin.uri, 1, report.time, snapshot)
    folder = crash_reports.place_for(report)
    try:
        crash_reports.store(folder, crash, [], job.urids)
    except OSError as error:
        return f"No report could be written: {error.strerror or error}."
    return f"Report: {folder}"


def report_scan_crash(plugin: Plugin) -> str:
    """The scanner keeps no backtrace, so a DSP does the same again. Empty if that one lives."""
    deadline = time.monotonic() + _SCAN_SECONDS
    with (
        contextlib.suppress(LumaError, OSError),
        OfflineJob(plugin, Urids.create(), trace=False) as job,
    ):

        def give_up_when_late() -> None:
            if time.monotonic() > deadline:
                raise TimeoutError

        job.is_quiet, job.on_tick = True, give_up_when_late
        job.open("check")
        try:
            job.request("scan")
        except CrashError as error:
            return report_crash(job, paths.default_name(plugin.name), "scan", str(error))
    return ""
