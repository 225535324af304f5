"""`replay`: runs a crash report's recording through the plugin again, offline."""

import signal
import time
from collections.abc import Callable
from pathlib import Path

import msgspec

from ...common.errors import LumaError
from ...shm.urids import Urids
from ..config.control_names import ControlNames
from ..config.formats import Formats
from ..dsp import crash_reports
from ..state.checkpoint_store import Store
from ..system import gdb_session, procfs
from .job import CrashError, OfflineJob
from .snapshots import Snapshots

_HANG_SECONDS = 5.0
_STUCK_ON_NAN_SECONDS = 0.4


def replay(folder: Path, *, under_gdb: bool) -> str | None:
    """Returns how the plugin failed, or None if it survived."""
    report = crash_reports.read(folder)
    if report.recording is None:
        raise LumaError(f"{folder} holds no recording. Run with --flight-recorder SECONDS for one.")
    store = Store(folder.absolute() / crash_reports.CHECKPOINT_FOLDER)
    checkpoints, problems = store.read()
    if not checkpoints:
        raise LumaError(f"{problems[0] if problems else f'{folder} holds no checkpoint'}.")

    # The plugin as it is now, so that a fix can be tried.
    format, plugin = Formats().find_again(report.plugin, Path(report.bundle))
    urids = Urids.create(store.read_urids())
    names = ControlNames(plugin)
    rate = report.recording.sample_rate

    gdb = None
    with OfflineJob(plugin, urids, trace=False, for_gdb=under_gdb) as job:
        settings = Snapshots(format, names, urids, job.folder).request_for(checkpoints[0].snapshot)
        if under_gdb:
            signal.signal(signal.SIGTTOU, signal.SIG_IGN)
            gdb = gdb_session.attach(job.pid, ["continue"])
        try:
            job.open("playback")
            job.request(
                "load",
                settings=msgspec.to_builtins(settings),
                sample_rate=rate,
                block_length=report.recording.block_length,
                in_step=True,
            )
            job.on_tick = _hang_watch(job)
            result = job.request(
                "replay", recording=str(folder.absolute() / crash_reports.RECORDING_FILE)
            )
            failure = (
                "was stuck on NaN" if result["nan_frames"] > _STUCK_ON_NAN_SECONDS * rate else None
            )
        except CrashError as error:
            failure = str(error)
        except LumaError as error:
            raise LumaError(f"Cannot replay {folder}: {error}.") from error
        finally:
            if gdb:
                job.kill()
                gdb_session.detach(gdb, job.pid)
    return failure


def _hang_watch(job: OfflineJob) -> Callable[[], None]:
    pulse, since = -1, 0.0

    def check() -> None:
        nonlocal pulse, since
        if job.health.pulse != pulse or procfs.tracer(job.pid):
            pulse, since = job.health.pulse, time.monotonic()
        elif time.monotonic() - since > _HANG_SECONDS:
            raise CrashError("hung")

    return check
