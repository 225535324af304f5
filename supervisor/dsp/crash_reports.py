"""Crash reports on disk. docs/formats.md gives the format. Everything here blocks."""

import json
import shutil
import time
from pathlib import Path

import msgspec

from ...common.errors import LumaError, suggestion
from ...common.files import write_atomically
from ..system import paths
from .backtrace import Frame

FORMAT_VERSION = 1
KEPT_REPORTS = 30
KEPT_BYTES = 2 << 30
RECORDING_FILE = "recording.tape"
CHECKPOINT_FOLDER = "checkpoint"


class Recording(msgspec.Struct):
    seconds: float
    sample_rate: int
    block_length: int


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


def crashes_folder() -> Path:
    return paths.state_root() / "crashes"


def place_for(report: Report) -> Path:
    stamp = time.strftime("%Y%m%d-%H%M%S", time.localtime(report.time))
    return crashes_folder() / f"{stamp}-{paths.file_name(report.name)}-{report.pid}"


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
    files = crashes_folder().glob("*/report.json")
    return [file.parent for file in sorted(files, key=lambda file: (_changed(file), file))]


def find(text: str) -> Path:
    """By path, by the name of its folder, or "last"."""
    folders = all_folders()
    if text == "last" and folders:
        return folders[-1]
    for path in (Path(text), crashes_folder() / text):
        if path.exists():
            return path if path.is_dir() else path.parent
    hint = suggestion(text, [folder.name for folder in folders])
    raise LumaError(
        f"There is no crash report '{text}'.{hint} `luma-supervise crashes` lists them."
    )


def prune() -> None:
    folders = sorted(crashes_folder().iterdir(), key=_changed, reverse=True)
    total = 0
    for number, folder in enumerate(folders):
        total += sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
        if number >= KEPT_REPORTS or (number and total > KEPT_BYTES):
            shutil.rmtree(folder, ignore_errors=True)


def describe(report: Report, folder: Path) -> str:
    who = {"dsp": "plugin", "ui": "UI"}.get(report.process, report.process)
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
        "Last log lines": report.log,
        "Last commands": report.commands,
    }
    lines = [f"{report.name}: the {who} {report.cause}"]
    lines += [f"  {key:10} {value}" for key, value in facts.items() if value]
    for title, rows in sections.items():
        lines += ["", title, *(f"  {row}" for row in rows)] if rows else []
    return "\n".join(lines)


def _changed(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except OSError:
        return 0
