"""`render`: a plugin run from files, in a child process. The output appears whole or not at all."""

import os
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import msgspec

from ...common.errors import LumaError
from ...shm.channel import Message
from ...shm.urids import Urids
from ..config.control_names import USUAL_SAMPLE_RATE, ControlNames, names_for
from ..config.plan import Plan
from ..state.snapshot import Snapshot, load_request_for
from .crash_report import report_crash
from .job import CrashError, OfflineJob
from .snapshots import Snapshots

MIDI_TAIL_SECONDS = 2.0
_WRAPPER_BYTES = 132
_PATIENCE_SECONDS = 1.0
"""A shorter job shows no progress."""


@dataclass
class RenderOptions:
    inputs: tuple[Path, ...]
    output: Path
    tail: float | None
    encoding: str | None
    rate: int | None
    tempo: float | None
    block: int
    compensate: bool
    trace: bool


class _ReportedCrashError(LumaError):
    pass


def render(plan: Plan, options: RenderOptions) -> Message:
    plugin, output = plan.plugin, Path(os.path.realpath(options.output))
    audio, midi = _sort_inputs(plan, options)
    _check_output(output, options.inputs)
    draft = output.with_name(f".{output.name[:200]}.{os.getpid()}.part")
    urids = Urids.create()
    try:
        with OfflineJob(plugin, urids, trace=options.trace) as job, _Progress() as job.on_event:
            result = _run(job, plan, options, urids, (audio, midi), draft)
        draft.replace(output)
    except _ReportedCrashError:
        raise
    except LumaError as error:
        reason = f"the plugin {error}" if isinstance(error, CrashError) else str(error).rstrip(".")
        raise LumaError(f"Nothing was rendered: {reason}.") from error
    finally:
        draft.unlink(missing_ok=True)
    return result


def _run(
    job: OfflineJob,
    plan: Plan,
    options: RenderOptions,
    urids: Urids,
    inputs: tuple[str | None, str | None],
    draft: Path,
) -> Message:
    audio, midi = inputs
    rate = options.rate or USUAL_SAMPLE_RATE
    rate = job.open("render", audio=audio, midi=midi, sample_rate=rate)["sample_rate"]
    if options.rate not in (None, rate):
        raise LumaError(f"{audio} is at {rate} Hz, and render does not resample")
    names = names_for(plan.format, plan.plugin)
    names.sample_rate = rate
    snapshot = _snapshot(plan, names, urids, job.folder)
    tempo_ports = [port for port in names.inputs if port.designation == "tempo"]
    # With nothing else to say what the tempo is, the transport agrees with the plugin.
    own_tempos = (snapshot.controls.get(p.symbol, p.scale.default) for p in tempo_ports)
    has_tempo = bool(options.tempo or midi)
    is_held = any(names.find(name) in tempo_ports for name in plan.settings.controls)
    try:
        result: Message = job.request(
            "run",
            settings=msgspec.to_builtins(load_request_for(snapshot, names)),
            tempo=options.tempo if has_tempo else max([0, *own_tempos]),
            drives_tempo_ports=has_tempo and not is_held,
            sample_rate=rate,
            block_length=options.block,
            tail=(MIDI_TAIL_SECONDS if midi else 0) if options.tail is None else options.tail,
            compensate=options.compensate,
            encoding=options.encoding,
            suffix=options.output.suffix,
            draft=str(draft),
        )
    except CrashError as error:
        where = report_crash(job, plan.name, "render", str(error), snapshot)
        raise _ReportedCrashError(f"Nothing was rendered: the plugin {error}. {where}") from error
    return result


def _sort_inputs(plan: Plan, options: RenderOptions) -> tuple[str | None, str | None]:
    """The audio file and the MIDI file, told apart by what they hold."""
    plugin = plan.plugin
    found: dict[bool, str] = {}
    for path in options.inputs:
        if path.exists() and not path.is_file():
            raise LumaError(f"{path} is not a regular file.")
        with path.open("rb") as file:
            is_midi = _is_midi(path, file.read(_WRAPPER_BYTES))
        if is_midi in found:
            raise LumaError("Give at most one audio file and one MIDI file.")
        found[is_midi] = os.path.abspath(path)
    # A plugin that only follows the tempo can take that from the file.
    takers = (
        port.midi or port.position or port.designation == "tempo"
        for port in plugin.ports
        if port.is_input
    )
    if True in found and not any(takers):
        raise LumaError(f"{plugin.name} has no MIDI input for {found[True]}.")
    if not found and not options.tail:
        raise LumaError("Give an input with -i, or the length to generate with --tail.")
    if plan.format.contract(plugin).must_be_live:
        raise LumaError(f"{plugin.name} requires live input (isLive), so it cannot run offline.")
    return found.get(False), found.get(True)


def _is_midi(path: Path, head: bytes) -> bool:
    is_wrapped = head[8:12] == b"RMID" or head[128:132] == b"MThd"  # In RIFF, or MacBinary
    is_audio = head[:4] in (b"RIFF", b"FORM", b"fLaC", b"OggS")
    is_named_so = path.suffix.casefold() in (".mid", ".midi", ".midi2", ".kar", ".smf")
    return head.startswith(b"MThd") or is_wrapped or (is_named_so and not is_audio)


def _check_output(output: Path, inputs: tuple[Path, ...]) -> None:
    if not output.parent.is_dir():
        raise LumaError(f"There is no folder {output.parent}.")
    if output.exists() and not output.is_file():
        raise LumaError(f"{output} is not a regular file.")
    if output.exists() and any(map(output.samefile, inputs)):
        raise LumaError(f"{output} is the input, which is never overwritten. Name another output.")


def _snapshot(plan: Plan, names: ControlNames, urids: Urids, folder: Path) -> Snapshot:
    snapshot = Snapshots(plan.format, names, urids, folder).of_preset(plan.preset)
    changes = [names.parse(*pair, plan.folder) for pair in plan.settings.controls.items()]
    if own := [control.symbol for control, _ in changes if control in names.host_inputs]:
        raise LumaError(f"{own[0]} is for playing live")
    freewheeling = [(port, 1.0) for port in names.inputs if port.designation == "freewheeling"]
    return snapshot.with_changes([*freewheeling, *changes])


class _Progress:
    """A bar on a terminal; elsewhere a line for each tenth."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._shown = -1

    def __enter__(self) -> "_Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown >= 0 and sys.stderr.isatty():
            print(file=sys.stderr)

    def __call__(self, event: Message) -> None:
        percent = min(100, 100 * event["done"] // max(1, event["total"]))
        step = percent if sys.stderr.isatty() else percent // 10
        if time.monotonic() - self._start > _PATIENCE_SECONDS and step != self._shown:
            self._shown = step
            bar = f"rendering [{'#' * (percent * 30 // 100):30}] {percent}%"
            print(f"\r{bar}" if sys.stderr.isatty() else f"{bar}\n", end="", file=sys.stderr)
