"""What to try after a DSP has died. Pure policy: it knows no process, file or clock."""

from collections.abc import Sequence
from enum import Enum, auto

import msgspec
from msgspec.structs import replace

from ..state.snapshot import Snapshot
from ..system.tasks import pause_before_retry

INSTANT_SECONDS = 0.1
"""A plugin that dies this soon after it begins to play was killed by what it was given."""
PROBATION_SECONDS = 3.0
MAX_STRIKES = 3

_FREE_KILLS = 5
_KILL_WINDOW_SECONDS = 30.0
_KILL_PAUSE_SECONDS = (0.1, 10.0)
_CALLS_WITH_STATE = ("restore", "work", "work_response")
_CALLS_WITH_SETTINGS = (*_CALLS_WITH_STATE, "run", "end_run")


class Death(msgspec.Struct, frozen=True):
    played: float
    """Seconds."""
    loaded: bool = True
    call: str = ""
    """The plugin function that was running."""
    by_outsider: bool = False
    """Another process sent the signal."""
    prompted: bool = False
    """A control, MIDI or a message had reached this instance."""

    @property
    def before_settings(self) -> bool:
        return not self.loaded and self.call not in _CALLS_WITH_SETTINGS

    @property
    def in_state(self) -> bool:
        return not self.loaded and self.call in _CALLS_WITH_STATE


class Verdict(Enum):
    CARRY_ON = auto()
    FALL_BACK = auto()
    GIVE_UP = auto()


class RestartPolicy(msgspec.Struct):
    strikes: int = 0
    tried: list[Snapshot] = []
    """What has failed since the plugin last played well, first failure first."""
    bad_states: set[str] = set()
    """Digests of states that crash the plugin when it loads them."""

    def verdict_on(self, death: Death) -> Verdict:
        if death.by_outsider:
            return Verdict.CARRY_ON
        if death.before_settings:
            self.strikes += 1
            return Verdict.GIVE_UP if self.strikes >= MAX_STRIKES else Verdict.CARRY_ON
        instant = death.played < INSTANT_SECONDS
        if death.played >= PROBATION_SECONDS or (death.prompted and not instant):
            # Something new may be to blame. If it is a value, the next instance dies unprompted.
            self.strikes = 0
            return Verdict.CARRY_ON
        self.strikes += MAX_STRIKES if instant and not death.prompted else 1
        return Verdict.FALL_BACK if self.strikes >= MAX_STRIKES else Verdict.CARRY_ON

    def fall_back(
        self, death: Death, present: Snapshot, history: Sequence[Snapshot], defaults: Snapshot
    ) -> Snapshot | None:
        """The next thing to try, given the checkpoints newest first; None if all have failed."""
        self.strikes = 0
        self.tried.append(present)
        if death.in_state and present.state:
            self.bad_states.add(present.state.digest)
        options = [
            snapshot for snapshot in (*history, defaults) if snapshot.digest not in self.bad_states
        ]
        if death.in_state:
            # The controls are not suspect, so keep them if we can.
            options.insert(0, replace(options[0], controls=present.controls))
        choice = next((snapshot for snapshot in options if snapshot not in self.tried), None)
        # Noted now, since what is read back after its crash may differ, and the ladder must end.
        self.tried += [choice] if choice else []
        return choice

    def forgive(self) -> None:
        self.strikes = 0
        self.tried.clear()

    def reset(self) -> None:
        self.forgive()
        self.bad_states.clear()


class KillRate(msgspec.Struct):
    """Slows the starting of processes that something keeps killing, as lack of memory does."""

    times: list[float] = []

    def pause_after_kill(self, now: float) -> float:
        self.times = [*(each for each in self.times if now - each < _KILL_WINDOW_SECONDS), now]
        excess = len(self.times) - _FREE_KILLS
        return pause_before_retry(excess, *_KILL_PAUSE_SECONDS) if excess > 0 else 0

    def is_excessive(self, now: float) -> bool:
        return sum(now - each < _KILL_WINDOW_SECONDS for each in self.times) > _FREE_KILLS
