"""What `check` reports. As JSON it is a released format: see docs/check.md."""

from typing import Literal

from msgspec import Struct

from ....common.conformance import Contract, Severity
from ...dsp.backtrace import Frame

FORMAT_VERSION = 1

TRIALS = {
    "description": "Description",
    "life-cycle": "Life cycle",
    "blocks": "Blocks and rates",
    "controls": "Controls, presets, MIDI",
    "buffers": "Buffers",
    "real-time": "Real time",
    "state": "State",
}
FIRST_RUN = "life-cycle/first-run"
CALL_KINDS = ("allocation", "lock", "sleep", "io")
STRAY_WRITES = ("overrun", "underrun", "control-overrun")

_BUFFER_KINDS = (
    *(*STRAY_WRITES, "input-written", "control-written"),
    *("unwritten", "bad-atom", "event-time", "no-atom"),
)
_WARNINGS = (
    *("leak", "very-loud", "control-nan", "no-atom", "slow-block", "slow-on-silence"),
    *("state-differs", "single-instance", "event-time"),
)


class Finding(Struct, kw_only=True):
    trial: str
    severity: Severity
    kind: str
    text: str
    step: str = ""
    """Where it was first seen."""
    doing: str = ""
    also_in: list[str] = []
    controls: dict[str, float] = {}
    """Those that the step had changed by then."""
    place: str = ""
    """FILE:LINE, where that is known."""
    backtrace: list[Frame] = []
    log: list[str] = []
    command: str = ""


class Figures(Struct, kw_only=True):
    """None for what could not be measured. Loads are fractions of one processor."""

    usual_load: float | None = None
    worst_load: float | None = None
    start_seconds: float | None = None
    memory_bytes: int | None = None
    latency_frames: int | None = None
    tail_seconds: float | None = None
    tail_is_longer: bool = False
    has_state: bool | None = None
    mirror: Literal["exact", "differs", "unknown"] = "unknown"


class Verdict(Struct, kw_only=True):
    """On one plugin."""

    name: str
    uri: str
    name_in_rig: str | None = None
    trials: dict[str, Literal["done", "cut short", "skipped"]] = {}
    findings: list[Finding] = []
    notes: list[str] = []
    figures: Figures
    advice: list[str] = []

    def count(self, severity: Severity) -> int:
        return sum(finding.severity == severity for finding in self.findings)


class Report(Struct, kw_only=True):
    version: int = FORMAT_VERSION
    passed: bool
    strict: bool
    seed: int
    plugins: list[Verdict]


def trial_of(kind: str, step: str) -> str:
    """Buffers and calls are watched in every step, but are reported in one place."""
    if kind in CALL_KINDS:
        return "real-time"
    return "buffers" if kind in _BUFFER_KINDS else step.partition("/")[0]


def severity_of(kind: str, contract: Contract) -> Severity:
    is_allowed = kind in _WARNINGS or (kind in CALL_KINDS and not contract.promises_real_time)
    return "warning" if is_allowed else "fault"
