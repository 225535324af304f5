"""What to do when a UI process has ended. Pure policy: it knows no process or clock."""

from enum import Enum
from typing import NamedTuple

import msgspec

from ..system.tasks import pause_before_retry

MAX_STRIKES = 4
PROBATION_SECONDS = 20.0

_FIRST_PAUSE_SECONDS = 0.25
_LONGEST_PAUSE_SECONDS = 2.0
_STRIKE_FOR_EARLY_KILL = 1 / 8


class Outcome(Enum):
    CLOSED = "closed"
    """By the user."""
    NO_DISPLAY = "no-display"
    REFUSED = "refused"
    """It cannot be opened, and has said why."""
    KILLED = "killed"
    """By another process."""
    CRASHED = "crashed"


class Ending(NamedTuple):
    outcome: Outcome
    cause: str = ""
    shown: float | None = None
    """For how many seconds, if it got that far."""


class Strikes(msgspec.Struct):
    count: float = 0

    def pause_after(self, ending: Ending) -> float | None:
        """How long to wait before opening the same UI again, or None to give up on it."""
        if ending.shown is not None and ending.shown >= PROBATION_SECONDS:
            self.count = 0
        if ending.outcome is Outcome.CRASHED:
            self.count += 1
        elif ending.shown is not None:
            return 0
        else:
            # Not its fault, unless it is the kernel that kills it, each time, for its appetite.
            self.count += _STRIKE_FOR_EARLY_KILL
        if self.count >= MAX_STRIKES:
            return None
        if self.count < 2:
            return 0
        return pause_before_retry(int(self.count), _FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS)
