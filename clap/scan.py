"""Asks a child about .clap files, since to describe a plugin is to run its code.

host/scanner.py is the child. Nothing that it says is taken on trust.
"""

import math
import os
import sys
from collections.abc import Mapping, Sequence

import msgspec
from msgspec import Struct

from ..common.plugin import Entry, Plugin, Port, Scale
from ..common.units import fits_float32
from .names import MAX_CHANNELS, MAX_NOTE_PORTS, MAX_PARAMETERS, PREFIX

SCAN_SECONDS = 20.0
"""For each question, unless LUMA_CLAP_SCAN_SECONDS says otherwise. A bridge has to start Wine."""
MAX_ANSWER_BYTES = 12 << 20

_SCANNER = "luma_supervise.clap.host.scanner"
_START_SECONDS = 30.0
_MAX_PORTS = MAX_PARAMETERS + 2 * (MAX_CHANNELS + MAX_NOTE_PORTS) + 2


class Question(Struct, frozen=True):
    """What a file holds; with `plugin`, what that is like; with `param`, what `text` means."""

    path: bytes
    plugin: str = ""
    param: int | None = None
    text: str = ""


class Answer(Struct, frozen=True, omit_defaults=True):
    entries: tuple[Entry, ...] = ()
    plugin: Plugin | None = None
    """Without its paths, which JSON cannot hold unless they are UTF-8."""
    value: float | None = None
    problem: str = ""
    """It follows the name of the file."""
    has_crashed: bool = False


NO_ANSWER = Answer(problem="its scan gave no answer")


def undescribed(uri: str, name: str, path: str) -> Plugin:
    """What holds for a CLAP plugin before it has been asked anything."""
    return Plugin(
        uri=uri,
        name=name,
        category="",
        author="",
        version="",
        bundle=path,
        binary=path,
        data_files=(),
        has_default_state=False,
        required_features=(),
        optional_features=(),
        required_options=(),
        ports=(),
        parameters=(),
        uis=(),
        format="clap",
    )


def patience() -> float:
    try:
        seconds = float(os.environ.get("LUMA_CLAP_SCAN_SECONDS", ""))
    except ValueError:
        return SCAN_SECONDS
    return seconds if 0 < seconds <= 3600 else SCAN_SECONDS


def ask(questions: Sequence[Question], environment: Mapping[str, str]) -> list[Answer]:
    """Blocks, for patience() at most on each question."""
    import subprocess

    try:
        output = subprocess.run(
            [sys.executable, "-P", "-m", _SCANNER],
            input=msgspec.json.encode(questions),
            stdout=subprocess.PIPE,
            env=environment,
            timeout=_START_SECONDS + len(questions) * patience(),
        ).stdout
    except subprocess.TimeoutExpired as error:
        output = error.stdout or b""
    lines = [*output.split(b"\n"), *[b""] * len(questions)]
    return [read_answer(line) for line in lines[: len(questions)]]


def read_answer(line: bytes) -> Answer:
    try:
        answer = msgspec.json.decode(line, type=Answer)
    except (ValueError, RecursionError):
        answer = None
    return answer if answer and _is_sound(answer) else NO_ANSWER


def _is_sound(answer: Answer) -> bool:
    """Whether it keeps the rules that the rest of the host counts on."""
    plugin = answer.plugin
    named: list[Entry | Plugin] = [*answer.entries, *([plugin] if plugin else [])]
    return (
        all(each.uri.startswith(PREFIX) and each.format == "clap" for each in named)
        and (answer.value is None or math.isfinite(answer.value))
        and (plugin is None or _has_sound_ports(plugin))
    )


def _has_sound_ports(plugin: Plugin) -> bool:
    ports = plugin.ports
    inputs = [port.index for port in plugin.ports_of("control", is_input=True)]
    ids = [port.id for port in ports if port.kind == "control" and port.id is not None]
    return (
        len(ports) <= _MAX_PORTS
        and not plugin.parameters
        and all(port.index == index and _is_sound_port(port) for index, port in enumerate(ports))
        and len({port.symbol for port in ports}) == len(ports)
        and len(set(ids)) == len(ids)
        and (not inputs or inputs[-1] - inputs[0] == len(inputs) - 1)
    )


def _is_sound_port(port: Port) -> bool:
    is_ours = port.position or (port.designation == "latency" and not port.is_input)
    return (
        port.kind in ("audio", "control", "atom")
        and port.symbol.isascii()
        and port.symbol.isidentifier()
        and (is_ours if port.id is None else 0 <= port.id < 1 << 32)
        and _is_sound_scale(port.scale)
    )


def _is_sound_scale(scale: Scale) -> bool:
    ends = [end for end in (scale.minimum, scale.maximum) if end is not None]
    numbers = [*ends, scale.default, *(point.value for point in scale.points)]
    return (
        all(map(fits_float32, numbers))
        and (len(ends) < 2 or ends[0] < ends[1])
        and not scale.logarithmic
        and (scale.curve is None or scale.curve.is_valid)
    )
