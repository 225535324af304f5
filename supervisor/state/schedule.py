"""When the next checkpoint is due. Pure, but for the times that it is given."""

import math

SETTLING_SECONDS = 0.2
"""After a sign of change, so that one checkpoint covers a burst."""
SHORTEST_GAP_SECONDS = 0.6
BACK_OFF_FACTOR = 10
"""Saving takes at most a tenth of the time."""


class Schedule:
    def __init__(self, interval: float) -> None:
        self._interval = interval or math.inf
        self._changed_at: float | None = -math.inf
        self._last = -math.inf
        self._cost = 0.0

    def note_change(self, now: float) -> None:
        if self._changed_at is None:
            self._changed_at = now

    def begin(self, now: float) -> None:
        self._changed_at, self._last = None, now

    def end(self, cost: float) -> None:
        self._cost = cost

    def is_due(self, now: float) -> bool:
        if now - self._last < max(SHORTEST_GAP_SECONDS, self._cost * BACK_OFF_FACTOR):
            return False
        has_settled = self._changed_at is not None and now - self._changed_at >= SETTLING_SECONDS
        return has_settled or now - self._last >= self._interval
