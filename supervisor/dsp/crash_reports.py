"""Crash reports on disk. docs/formats.md gives the format. Everything here blocks."""

import contextlib
import json
import os
import re
import shutil
import sys
import threading
import time
from pathlib import Path

import msgspec

from ...common.errors import LumaError, suggestion
from ...common.files import write_atomically
from ...common.plugin import Plugin
from ...common.release import VERSION
from ...shm.health import Fault
from ...shm.tape import Tape
from ...shm.urids import Urids
from ..state.checkpoint_store import Checkpoint, Store
from ..system import paths
from ..system.exit_reason import signal_name
from . import backtrace
from .backtrace import Frame

FORMAT_VERSION = 1
KEPT_REPORTS = 30
KEPT_BYTES = 2 << 30
RECORDING_FILE = "recording.tape"
CHECKPOINT_FOLDER = "checkpoint"
_STAMP = "%Y%m%d-%H%M%S"
_OWN_NAME = re.compile(r"(\d{8}-\d{6})-.*-\d+")
_WHO = {"ui": "UI"} | dict.fromkeys(("dsp", "render", "scan", "trial", "retired"), "plugin")
_writing = threading.Lock()
"""Each plugin writes on a thread of its own, and must not prune what another has only begun."""


class Recording(msgspec.Struct):
    seconds: float
    sample_rate: int
    block_length: int


class Other(msgspec.Struct):
    """Another process that died in the same incident."""

    time: float
    process: str
    pid: int
    cause: str
    backtrace: list[Frame]


class Report(msgspec.Struct, kw_only=True):
    version: int = FORMAT_VERSION
    time: float
    name: str
    plugin: str
    bundle: str
    process: str
    pid: int
    cause: str
    signal: str | None = None
    address: int | None = None
    thread: str | None = None
    call: str | None = None
    gap_ms: float | None = None
    """None if the sound had not come back by the time of writing."""
    backtrace: list[Frame] = []
    log: list[str] = []
    commands: list[str] = []
    versions: dict[str, str] = {}
    recording: Recording | None = None
    others: list[Other] = []


class Crash(msgspec.Struct):
    """One death, before it is stored."""

    report: Report
    fault: Fault | None
    checkpoint: Checkpoint | None = None
    tape: Tape | None = None
    played: float = 0.0


def new_report(
    name: str, plugin: Plugin, process: str, pid: int, cause: str, fault: Fault | None
) -> Report:
    report = Report(
        time=time.time(),
        name=name,
        plugin=plugin.uri,
        bundle=plugin.bundle,
        process=process,
        pid=pid,
        cause=cause,
        versions={
            "luma-supervise": VERSION,
            "Python": sys.version.split()[0],
            "Linux": os.uname().release,
            "server": "none",
            "plugin": plugin.version or "unversioned",
        },
    )
    if fault:
        report.signal = signal_name(fault.signal) if fault.signal else None
        report.address = fault.address if fault.signal and not fault.sender else None
        report.thread = f"{fault.thread_name} ({fault.thread})"
        report.call = fault.call or None
    return report


def crashes_folder() -> Path:
    return paths.state_root() / "crashes"


def place_for(report: Report) -> Path:
    stamp = time.strftime(_STAMP, time.localtime(report.time))
    return crashes_folder() / f"{stamp}-{paths.file_name(report.name)}-{report.pid}"


def store(folder: Path, main: Crash, others: list[Crash], urids: Urids) -> None:
    """It may be stored again, with more `others`."""
    unnamed = [crash for crash in (main, *others) if crash.fault and not crash.report.backtrace]
    named = backtrace.with_names([backtrace.of_fault(each.fault) for each in unnamed if each.fault])
    for crash, frames in zip(unnamed, named, strict=True):
        crash.report.backtrace = frames

    report = main.report
    report.others = [
        Other(each.time, each.process, each.pid, each.cause, each.backtrace)
        for each in (crash.report for crash in others)
    ]
    with _writing:
        # It may hold what was played into the plugin.
        os.makedirs(folder, 0o700, exist_ok=True)
        if main.checkpoint:
            Store(folder / CHECKPOINT_FOLDER).write(main.checkpoint, urids)
        if main.tape and report.recording:
            frames_saved = main.tape.save(folder / RECORDING_FILE)
            report.recording.seconds = frames_saved / report.recording.sample_rate
        write(report, folder)
        prune()


def write(report: Report, folder: Path) -> None:
    """The JSON comes last: a folder that has it is whole."""
    write_atomically(
        folder / "report.txt", describe(report, folder).encode(errors="replace") + b"\n"
    )
    write_atomically(
        folder / "report.json", json.dumps(msgspec.to_builtins(report), indent=1).encode()
    )


def read(folder: Path) -> Report:
    try:
        report = msgspec.convert(json.loads((folder / "report.json").read_bytes()), Report)
    except (OSError, ValueError, RecursionError) as error:
        raise LumaError(f"{folder} is not a whole crash report ({error}).") from error
    if report.version > FORMAT_VERSION:
        raise LumaError(f"{folder} is from a newer luma-supervise. Upgrade.")
    return report


def all_folders() -> list[Path]:
    """Oldest first."""
    return sorted((file.parent for file in crashes_folder().glob("*/report.json")), key=_age_order)


def find(text: str, *, for_replay: bool = False) -> Path:
    """By path, by the name of its folder, or "last"."""
    folders = all_folders()
    if text == "last" and folders:
        recorded = [each for each in folders if for_replay and (each / RECORDING_FILE).exists()]
        return (recorded or folders)[-1]
    for path in (Path(text), crashes_folder() / text):
        if path.exists():
            return path if path.is_dir() else path.parent
    hint = suggestion(text, [folder.name for folder in folders])
    raise LumaError(
        f"There is no crash report '{text}'.{hint} `luma-supervise crashes` lists them."
    )


def prune() -> None:
    """A report that has been given another name is the user's, and neither counts nor goes."""
    folders = sorted(
        filter(_has_own_name, crashes_folder().iterdir()), key=_age_order, reverse=True
    )
    total = 0
    for number, folder in enumerate(folders):
        with contextlib.suppress(FileNotFoundError):  # Another rig is pruning too.
            total += sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
        if number >= KEPT_REPORTS or (number and total > KEPT_BYTES):
            shutil.rmtree(folder, ignore_errors=True)


def describe(report: Report, folder: Path) -> str:
    who = _WHO.get(report.process, report.process)
    address = f" at {report.address:#x}" if report.address is not None else ""
    facts = {
        "when": time.ctime(report.time),
        "plugin": report.plugin,
        "process": f"{report.process} {report.pid}",
        "signal": report.signal and report.signal + address,
        "thread": report.thread,
        "call": report.call and f"{report.call}()",
        "gap": "unknown" if report.gap_ms is None else f"{report.gap_ms:g} ms",
        "versions": ", ".join(f"{name} {version}" for name, version in report.versions.items()),
        "checkpoint": (folder / CHECKPOINT_FOLDER).exists() and str(folder / CHECKPOINT_FOLDER),
        "recording": report.recording and f"{report.recording.seconds:.1f} s, for `replay`",
    }
    sections = {
        "Backtrace": [f"#{number:<2} {frame}" for number, frame in enumerate(report.backtrace)],
        "In the same incident": [
            ", in ".join([f"{each.process} {each.pid} {each.cause}", *map(str, each.backtrace[:1])])
            for each in report.others
        ],
        "Last log lines": report.log,
        "Last commands": report.commands,
    }
    lines = [f"{report.name}: the {who} {report.cause}"]
    lines += [f"  {key:10} {value}" for key, value in facts.items() if value]
    for title, rows in sections.items():
        lines += ["", title, *(f"  {row}" for row in rows)] if rows else []
    return "\n".join(lines)


def _has_own_name(folder: Path) -> bool:
    if not _OWN_NAME.fullmatch(folder.name):
        return False
    with contextlib.suppress(LumaError):
        report = read(folder)
        name = paths.file_name(report.name)
        pids = report.pid, *(each.pid for each in report.others)
        # Not by the stamp, since the time zone may have changed.
        return any(folder.name.endswith(f"-{name}-{pid}") for pid in pids)
    return True


def _age_order(folder: Path) -> tuple[float, Path]:
    """By the time of the crash. That of the files changes with any copy or backup."""
    with contextlib.suppress(LumaError):
        return read(folder).time, folder
    with contextlib.suppress(ValueError, OverflowError):
        if named := _OWN_NAME.fullmatch(folder.name):  # It may be half written.
            return time.mktime(time.strptime(named[1], _STAMP)), folder
    return 0, folder
