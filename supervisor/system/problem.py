"""Something wrong that lasts, and that the host cannot mend by itself."""

from collections.abc import Iterable
from typing import NamedTuple

from .reporter import Reporter

_LIMITS_FIX = (
    "To fix it, put `@audio - {}` in /etc/security/limits.d/audio.conf, join the group audio, "
    "and log in again."
)
REALTIME_ADVICE = _LIMITS_FIX.format("rtprio 95") + " jackd must also run without -r."
MEMLOCK_ADVICE = _LIMITS_FIX.format("memlock unlimited")


class Problem(NamedTuple):
    kind: str
    """A stable word for programs, such as "wire-missing". docs/commands.md lists them."""
    text: str
    """The cause and the fix, in whole sentences."""
    subject: str = ""
    """Tells apart two problems of one kind, such as two missing wires."""


class ProblemList:
    """Says each problem once when it begins, and once when it ends."""

    def __init__(self, reporter: Reporter) -> None:
        self._reporter = reporter
        self._present: dict[tuple[str, str], Problem] = {}

    @property
    def present(self) -> list[Problem]:
        return list(self._present.values())

    def update(self, problems: Iterable[Problem]) -> None:
        before = self._present
        self._present = {(problem.kind, problem.subject): problem for problem in problems}
        for key, problem in before.items():
            if key not in self._present:
                self._reporter.say(f"no longer a problem: {problem.text.partition('. ')[0]}.")
                self._reporter.emit("problem", kind=problem.kind, text=problem.text, active=False)
        for key, problem in self._present.items():
            if key not in before:
                self._reporter.warn(f"problem: {problem.text}")
                self._reporter.emit("problem", kind=problem.kind, text=problem.text, active=True)
