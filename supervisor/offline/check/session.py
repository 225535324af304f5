"""Runs steps in child processes, goes on after a crash, and collects what they find."""

import shlex
import signal
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import msgspec

from ....common.check_steps import Measure, Outcome, Refusal, Setup, Sighting, Step
from ....common.conformance import Severity
from ....common.errors import LumaError
from ....shm.channel import Message
from ....shm.health import Fault, ProcessHealth
from ...system import gdb_session
from ...system.exit_reason import how_it_ended
from ..job import OfflineJob
from . import blame
from .findings import CALL_KINDS, Finding, severity_of, trial_of
from .subject import Subject

FIRST_RUN = "life-cycle/first-run"
_MOST_RESTARTS = 12
_MOST_HANGS = 2
_MOST_RUNS_ALONE = 8
_LOG_LINES = 6
_NULL_PAGE_BYTES = 4096
_GDB_STEPS = ["set breakpoint pending on", "break check_found_something", "continue"]

M = TypeVar("M", bound=Measure)


@dataclass
class Selection:
    """Which steps to run: all, those of a trial, or one with those that lead up to it."""

    only: str | None = None
    first: str | None = None
    under_gdb: bool = False

    @property
    def is_one_step(self) -> bool:
        return "/" in (self.only or "")

    def has(self, name: str) -> bool:
        return self.only in (None, name, name.partition("/")[0])

    def among(self, steps: Sequence[Step]) -> Sequence[Step]:
        names = [step.name for step in steps]
        if self.only not in names:
            return [step for step in steps if self.has(step.name)]
        last = names.index(self.only)
        if self.first and self.first not in names[: last + 1]:
            raise LumaError(f"The step '{self.first}' does not lead up to '{self.only}'.")
        return steps[names.index(self.first or self.only) : last + 1]


class _Seen(NamedTuple):
    key: Hashable
    """Equal for one fault, however often it shows."""
    step: int
    finding: Finding


@dataclass
class Ending:
    """How a batch went."""

    results: dict[str, Measure | Refusal]
    death: Finding | None = None

    @property
    def refusal(self) -> str | None:
        refusals = (each for each in self.results.values() if isinstance(each, Refusal))
        return next((each.reason for each in refusals), None)

    def measure(self, step: str, kind: type[M]) -> M | None:
        result = self.results.get(step)
        return result if isinstance(result, kind) else None


class HopelessError(Exception):
    """A step has died as the very first did, and so would the rest of this trial."""


class Session:
    def __init__(
        self,
        job: OfflineJob,
        subject: Subject,
        selection: Selection,
        command: list[str],
        on_step: Callable[[str], None],
    ) -> None:
        """`command` would run this whole check again."""
        self.subject = subject
        self.selection = selection
        self.findings: dict[Hashable, Finding] = {}
        self.notes: list[str] = []
        self.steps_offered: list[str] = []
        self.cut_short: set[str] = set()
        self.last_refusal: str | None = None
        self._job = job
        self._command = command
        self._on_step = on_step
        self._at_first_sight: set[Hashable] = set()
        self._runs_alone = 0

    def wants(self, name: str) -> bool:
        self.steps_offered.append(name)
        return self.selection.has(name)

    def run_first(self, setup: Setup, step: Step) -> Ending:
        """What goes wrong here goes wrong everywhere, and is no news in a later step."""
        ending = self.run(setup, step, is_needed=not self.selection.is_one_step)
        self._at_first_sight = {
            key for key, each in self.findings.items() if each.step == step.name
        }
        return ending

    def run(self, setup: Setup, *steps: Step, is_needed: bool = False) -> Ending:
        """The steps share a process, until one of them spoils or kills it.

        Those that were not selected are left out, unless a later step has need of them.
        """
        self.steps_offered += [step.name for step in steps]
        left = steps if is_needed else self.selection.among(steps)
        ending, restarts, hangs = Ending({}), 0, 0
        while left and not ending.refusal:
            if restarts > _MOST_RESTARTS or hangs >= _MOST_HANGS:
                self.cut_short.add(left[0].name.partition("/")[0])
                self.notes.append(f"After so many faults, {len(left)} steps were left out.")
                break
            outcome, seen, death = self._perform(setup, left)
            # With features withheld a plugin may do its job badly, as long as it lives.
            for each in filter(None, [death]) if setup.withheld else seen:
                self._keep(each, setup, left)
            ending.results |= outcome.results
            if death:
                ending.death = self.findings[death.key]
                if death.key in self._at_first_sight:
                    raise HopelessError
            left = left[outcome.last_step + 1 :]
            restarts, hangs = restarts + 1, hangs + outcome.is_hung
        self.last_refusal = ending.refusal or self.last_refusal
        return ending

    def add(self, step: Step, kind: str, text: str, severity: Severity | None = None) -> Finding:
        """For what shows only here in the supervisor."""
        finding = self._finding(step, kind, text)
        finding.severity = severity or finding.severity
        finding.command = self._command_for(step, step)
        return self.findings.setdefault((kind, text), finding)

    def forget(self, finding: Finding) -> None:
        self.findings = {key: each for key, each in self.findings.items() if each is not finding}

    def _keep(self, seen: _Seen, setup: Setup, steps: Sequence[Step]) -> None:
        step, finding = steps[seen.step], self.findings.setdefault(seen.key, seen.finding)
        if finding is seen.finding:
            is_alone = not seen.step or self._shows_alone(seen.key, setup, step)
            finding.command = self._command_for(step if is_alone else steps[0], step)
        elif seen.key not in self._at_first_sight and step.name != finding.step:
            finding.also_in = [*dict.fromkeys([*finding.also_in, step.name])]

    def _shows_alone(self, key: Hashable, setup: Setup, step: Step) -> bool:
        """So that the command which shows it again can be short and quick."""
        self._runs_alone += 1
        if self._runs_alone > _MOST_RUNS_ALONE or self.selection.first:
            return False
        return any(each.key == key for each in self._perform(setup, [step])[1])

    def _command_for(self, first: Step, last: Step) -> str:
        leading = [] if first is last else ["--from", first.name]
        return shlex.join([*self._command, *leading, "--only", last.name])

    def _perform(
        self, setup: Setup, steps: Sequence[Step]
    ) -> tuple[Outcome, list[_Seen], _Seen | None]:
        """Also returns all that was seen, and which of that ended the process."""
        health = ProcessHealth.create()
        self._on_step(steps[0].name)
        self._job.on_event = lambda event: self._on_event(event, steps)
        reply = self._job.request(
            "perform",
            {"health": health.segment.fd},
            setup=msgspec.to_builtins(setup),
            steps=msgspec.to_builtins(steps),
            for_gdb=self.selection.under_gdb and steps[-1].name == self.selection.only,
            stops_when_spoiled=not any(
                self.findings[key].kind in ("nan", "blow-up") for key in self._at_first_sight
            ),
        )
        outcome, fault = msgspec.convert(reply, Outcome), health.fault()
        outcome.last_step = min(outcome.last_step, len(steps) - 1)
        maps = (fault and fault.maps) or outcome.maps
        seen = list(self._interpret(outcome.sightings, maps, steps))
        if not (fault or outcome.status):
            return outcome, seen, None
        (death,) = self._interpret(
            [self._death(outcome, fault, steps[outcome.last_step])], maps, steps
        )
        summary = [line for line in outcome.log if line.startswith("SUMMARY: ")]
        death.finding.log = summary or outcome.log[-_LOG_LINES:]
        return outcome, [*seen, death], death

    def _on_event(self, event: Message, steps: Sequence[Step]) -> None:
        if event["event"] == "forked":
            signal.signal(signal.SIGTTOU, signal.SIG_IGN)
            gdb_session.detach(gdb_session.attach(event["pid"], _GDB_STEPS), event["pid"])
        elif event["step"] < len(steps):
            self._on_step(steps[event["step"]].name)

    def _death(self, outcome: Outcome, fault: Fault | None, step: Step) -> Sighting:
        is_hung = fault.cause == "hang" if fault else outcome.is_hung
        cause = "hung" if is_hung and not fault else how_it_ended(fault, outcome.status)
        text = f"It {cause}."
        if fault and fault.thread == outcome.pid and not (fault.call or fault.sender):
            text = (
                "The process crashed between two calls to it, most likely on a heap that it had "
                "corrupted. Build it with -fsanitize=address, and check it again."
            )
        elif fault and fault.signal == signal.SIGSEGV and 0 <= fault.address < _NULL_PAGE_BYTES:
            hint = " Has the binary a port that the description lacks?"
            hint *= step.name == FIRST_RUN and outcome.is_in_run and not outcome.last_frame
            text += f" The address was {fault.address:#x}.{hint}"
        return Sighting(
            "hang" if is_hung else "crash",
            text,
            outcome.last_step,
            outcome.last_frame,
            subject=fault.call if fault else cause,
            addresses=tuple(fault.backtrace if fault else ()),
            by_signal=bool(fault and fault.cause != "exit"),
        )

    def _interpret(
        self, sightings: list[Sighting], maps: str, steps: Sequence[Step]
    ) -> Iterator[_Seen]:
        binary = self.subject.plugin.binary
        for sighting in sightings:
            frames = blame.frames_of(sighting, maps, binary) if sighting.addresses else []
            is_allowed = (
                sighting.kind == "control-written" and self.subject.contract.may_set_controls
            )
            if frames is None or is_allowed or sighting.step >= len(steps):
                continue
            step = steps[sighting.step]
            finding = self._finding(step, sighting.kind, sighting.text)
            finding.severity = "warning" if sighting.is_warning else finding.severity
            finding.backtrace, finding.place = frames, sighting.place
            finding.controls = self._changed_controls(step, sighting.frame)
            # A loop that hangs is caught at any of its instructions.
            culprit = None if sighting.kind == "hang" else blame.culprit(frames, binary)
            site = culprit and (culprit.module, culprit.offset)
            subject = "" if sighting.kind in CALL_KINDS else sighting.subject
            yield _Seen((sighting.kind, subject, site), sighting.step, finding)

    def _finding(self, step: Step, kind: str, text: str) -> Finding:
        return Finding(
            trial=trial_of(kind, step.name),
            severity=severity_of(kind, self.subject.contract),
            kind=kind,
            text=text,
            step=step.name,
            doing=step.doing,
        )

    def _changed_controls(self, step: Step, frame: int) -> dict[str, float]:
        ports = self.subject.plugin.ports
        due = (cue for cue in step.cues if cue.kind == "control" and cue.frame <= frame)
        values = {cue.port: cue.value for cue in sorted(due, key=lambda cue: cue.frame)}
        return {
            ports[index].symbol: value
            for index, value in sorted(values.items())
            if value != self.subject.value_of(ports[index])
        }
