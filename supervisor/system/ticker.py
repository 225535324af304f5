"""The supervisor's one timer. Waking costs more than any tick's work, so at rest it slows down."""

import asyncio
import signal
import time
from collections.abc import Callable

BRISK_SECONDS = 0.1
RESTING_SECONDS = 0.3
_BRISK_TICKS = 10
_SLEPT_SECONDS = 1.0
_WAKING_SECONDS = 2.0


class Ticker:
    def __init__(self) -> None:
        self.seconds = BRISK_SECONDS
        """The planned length of this tick. Unlike the clock, sums of it leave out a suspend."""
        self.is_waking = False
        """We were stopped for a while. So were our children, who may be woken after us."""
        self._last_tick = self._awake_at = time.monotonic()
        self._brisk_ticks = _BRISK_TICKS
        self._tick: Callable[[], None] = lambda: None
        self._timer: asyncio.TimerHandle | None = None

    def start(self, tick: Callable[[], None]) -> None:
        self._tick = tick
        # It comes when a child is stopped, too, and that holds up the audio.
        asyncio.get_running_loop().add_signal_handler(signal.SIGCHLD, self.hurry)
        self._plan()

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def hurry(self) -> None:
        """Something is going on, so look closely for the next second."""
        self._brisk_ticks = _BRISK_TICKS
        if self._timer and self.seconds != BRISK_SECONDS:
            self._timer.cancel()
            self._plan()

    def _plan(self) -> None:
        self.seconds = BRISK_SECONDS if self._brisk_ticks else RESTING_SECONDS
        self._timer = asyncio.get_running_loop().call_later(self.seconds, self._fire)

    def _fire(self) -> None:
        self._timer, now = None, time.monotonic()
        if now - self._last_tick > _SLEPT_SECONDS:
            self._awake_at = now + _WAKING_SECONDS
        self._last_tick, self.is_waking = now, now < self._awake_at
        self._brisk_ticks = max(0, self._brisk_ticks - 1)
        try:
            self._tick()
        finally:
            self._plan()
