"""How far a check has got: one line that changes on a terminal, or else one for each trial."""

import shutil
import sys

from ...system.text import printable
from .findings import FIRST_RUN, TRIALS


class Progress:
    def __init__(self, name: str, *, in_place: bool) -> None:
        self._name = name
        self._in_place = in_place and sys.stderr.isatty()
        self._trial = 0

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self._rewrite("")

    def __call__(self, step: str) -> None:
        trial = "description" if step == FIRST_RUN else step.partition("/")[0]
        number = [*TRIALS].index(trial) + 1
        line = printable(f"checking {self._name} [{number}/{len(TRIALS)}]")
        if self._in_place:
            self._rewrite(f"{line} {printable(step)}")
        elif number != self._trial:
            print(f"{line} {TRIALS[trial]}", file=sys.stderr, flush=True)
        self._trial = number

    def _rewrite(self, line: str) -> None:
        if self._in_place:
            fitting = line.replace("\n", " ")[: shutil.get_terminal_size().columns - 1]
            print(f"\r\x1b[K{fitting}", end="", file=sys.stderr, flush=True)
