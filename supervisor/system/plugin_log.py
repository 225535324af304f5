"""What a plugin prints: passed on at a bounded rate, and remembered for crash reports."""

import time
from collections import deque
from collections.abc import Callable

LINES_PER_SECOND = 20
BURST_LINES = 200
_REMEMBERED_LINES = 60


class PluginLog:
    def __init__(self, name: str, show: Callable[[str], None], *, unlimited: bool = False) -> None:
        self.recent: deque[str] = deque(maxlen=_REMEMBERED_LINES)
        self._name = name
        self._show = show
        self._unlimited = unlimited
        self._allowance = float(BURST_LINES)
        self._last_time = time.monotonic()
        self._warned = False

    def add(self, lines: list[str]) -> None:
        self.recent.extend(lines)
        now = time.monotonic()
        self._allowance = min(
            BURST_LINES, self._allowance + (now - self._last_time) * LINES_PER_SECOND
        )
        self._last_time = now

        shown = lines if self._unlimited else lines[: int(self._allowance)]
        self._allowance = max(0, self._allowance - len(shown))
        for line in shown:
            self._show(f"[{self._name}] {line}")
        if len(shown) < len(lines) and not self._warned:
            self._warned = True
            self._show(
                f"{self._name}: more than {LINES_PER_SECOND} lines a second are printed; "
                "the rest are not shown."
            )
