"""Turns what one child process went through into findings."""

import signal
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from ....common.check_steps import Outcome, Sighting, Step
from ....shm.health import Fault
from ...dsp import backtrace
from ...dsp.backtrace import Frame
from ...system.exit_reason import how_it_ended
from . import blame
from .findings import CALL_KINDS, FIRST_RUN, Finding, severity_of, trial_of
from .subject import Subject

_LOG_LINES = 6
_NULL_PAGE_BYTES = 4096


class Seen(NamedTuple):
    key: Hashable
    """Equal for one fault, however often it shows."""
    step: int
    finding: Finding


def read_outcome(
    subject: Subject, steps: Sequence[Step], outcome: Outcome, fault: Fault | None
) -> tuple[list[Seen], Seen | None]:
    """All that was seen, and which of that ended the process."""
    binary, maps = subject.plugin.binary, (fault and fault.maps) or outcome.maps
    seen = []
    for sighting in outcome.sightings:
        frames = blame.frames_of(sighting, maps, binary)
        is_allowed = sighting.kind == "control-written" and subject.contract.may_set_controls
        is_news = not (is_allowed or _is_part_of_abort(sighting, outcome, fault))
        if frames is not None and is_news and sighting.step < len(steps):
            seen.append(_seen(subject, steps[sighting.step], sighting, frames))
    if not fault and outcome.status is None:
        return seen, None

    step = steps[outcome.last_step]
    frames = blame.up_to_host(backtrace.of_fault(fault), binary) if fault else []
    death = _seen(subject, step, _death(step, outcome, fault), frames)
    # A sanitizer's report ends with pages of legend.
    summary = [line for line in outcome.log if line.startswith("SUMMARY: ")]
    death.finding.log = summary or outcome.log[-_LOG_LINES:]
    return [*seen, death], death


def new_finding(subject: Subject, step: Step, kind: str, text: str) -> Finding:
    return Finding(
        trial=trial_of(kind, step.name),
        severity=severity_of(kind, subject.contract),
        kind=kind,
        text=text,
        step=step.name,
        doing=step.doing,
    )


def _is_part_of_abort(sighting: Sighting, outcome: Outcome, fault: Fault | None) -> bool:
    """A failed assertion or an uncaught exception allocates and prints on its way out."""
    is_last_run = (sighting.step, sighting.frame) == (outcome.last_step, outcome.last_frame)
    has_aborted = bool(fault and fault.signal == signal.SIGABRT and outcome.is_in_run)
    return has_aborted and is_last_run and sighting.kind in CALL_KINDS


def _death(step: Step, outcome: Outcome, fault: Fault | None) -> Sighting:
    is_hung = fault.cause == "hang" if fault else outcome.is_hung
    cause = "hung" if is_hung and not fault else how_it_ended(fault, outcome.status)
    text = f"It {cause}."
    if fault and fault.thread == outcome.pid and not (fault.call or fault.sender):
        text = (
            "The process crashed between two calls to it, most likely on a heap that it had "
            "corrupted. Build it with -fsanitize=address, and check it again."
        )
    elif fault and fault.signal == signal.SIGSEGV and fault.address < _NULL_PAGE_BYTES:
        text += f" The address was {fault.address:#x}."
        if step.name == FIRST_RUN and outcome.is_in_run and not outcome.last_frame:
            text += " Has the binary a port that the description lacks?"
    kind, subject = "hang" if is_hung else "crash", fault.call if fault else cause
    return Sighting(kind, text, outcome.last_step, outcome.last_frame, subject)


def _seen(subject: Subject, step: Step, sighting: Sighting, frames: list[Frame]) -> Seen:
    finding = new_finding(subject, step, sighting.kind, sighting.text)
    finding.severity = "warning" if sighting.is_warning else finding.severity
    finding.backtrace, finding.place = frames, sighting.place
    finding.controls = _changed_controls(subject, step, sighting.frame)
    # A loop that hangs is caught at any of its instructions.
    culprit = None if sighting.kind == "hang" else blame.culprit(frames, subject.plugin.binary)
    site = culprit and (culprit.module, culprit.offset)
    return Seen((sighting.kind, sighting.subject, site), sighting.step, finding)


def _changed_controls(subject: Subject, step: Step, frame: int) -> dict[str, float]:
    ports = subject.plugin.ports
    due = (cue for cue in step.cues if cue.kind == "control" and cue.frame <= frame)
    values = {cue.port: cue.value for cue in sorted(due, key=lambda cue: cue.frame)}
    return {
        ports[index].symbol: value
        for index, value in sorted(values.items())
        if value != subject.value_of(ports[index])
    }
