"""Runs steps in child processes, goes on after a crash, and collects what they find."""

import shlex
import signal
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import msgspec

from ....common.check_steps import Measure, Outcome, Refusal, Setup, Step
from ....common.conformance import Severity
from ....shm.channel import Message
from ....shm.health import ProcessHealth
from ...system import gdb_session
from ..job import OfflineJob
from .findings import Finding
from .outcomes import Seen, new_finding, read_outcome
from .selection import Selection
from .subject import Subject

_MOST_RESTARTS = 12
_MOST_HANGS = 2
_MOST_RUNS_ALONE = 8
_GDB_STEPS = ["set breakpoint pending on", "break check_found_something", "continue"]

M = TypeVar("M", bound=Measure)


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
        self.diverted: set[str] = set()
        self.cut_short: set[str] = set()
        self.last_refusal: str | None = None
        self._job = job
        self._command = command
        self.on_step = on_step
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
        finding = new_finding(self.subject, step, kind, text)
        finding.severity = severity or finding.severity
        finding.command = self._command_for(step, step)
        return self.findings.setdefault((kind, text), finding)

    def forget(self, finding: Finding) -> None:
        self.findings = {key: each for key, each in self.findings.items() if each is not finding}

    def _keep(self, seen: Seen, setup: Setup, steps: Sequence[Step]) -> None:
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
    ) -> tuple[Outcome, list[Seen], Seen | None]:
        """Also returns all that was seen, and which of that ended the process."""
        health = ProcessHealth.create()
        self.on_step(steps[0].name)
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
        outcome = msgspec.convert(reply, Outcome)
        self.diverted.update(outcome.diverted)
        outcome.last_step = min(outcome.last_step, len(steps) - 1)
        return outcome, *read_outcome(self.subject, steps, outcome, health.fault())

    def _on_event(self, event: Message, steps: Sequence[Step]) -> None:
        if event["event"] == "forked":
            signal.signal(signal.SIGTTOU, signal.SIG_IGN)
            gdb_session.detach(gdb_session.attach(event["pid"], _GDB_STEPS), event["pid"])
        elif event["step"] < len(steps):
            self.on_step(steps[event["step"]].name)
