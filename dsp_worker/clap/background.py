"""Tells when the files that a state names have been read. A CLAP plugin cannot say so itself."""

import contextlib
import os
import time

STEP_SECONDS = 0.02
"""Between two runs, which is where a plugin hands work to its threads and takes their results."""

_QUIET_SECONDS = 0.25
"""A plugin's loader may look for work only ten times a second."""
_LONGEST_SECONDS = 10.0
_BUSY_SHARE = 0.02


class Background:
    """Make it before the plugin, so that every later thread counts as the plugin's."""

    def __init__(self) -> None:
        self._hosts_threads = _thread_ids()
        self._worked: dict[str, float] = {}
        self._began = self._looked = self._busy = 0.0

    def begin(self) -> None:
        self._began = self._looked = self._busy = time.monotonic()
        self._worked = self._work()

    def is_at_work(self) -> bool:
        """Since begin(), and until the plugin's threads, if any, have come to rest."""
        if not self._worked:
            return False
        now, work = time.monotonic(), self._work()
        gained = sum(seconds - self._worked.get(thread, 0) for thread, seconds in work.items())
        if gained > _BUSY_SHARE * (now - self._looked):
            self._busy = now
        is_over = now - self._busy > _QUIET_SECONDS or now - self._began > _LONGEST_SECONDS
        self._looked, self._worked = now, {} if is_over else work
        return not is_over

    def _work(self) -> dict[str, float]:
        """How long each thread has computed, or has waited for a core to do so."""
        work = {}
        for thread in _thread_ids() - self._hosts_threads:
            with contextlib.suppress(OSError), open(f"/proc/self/task/{thread}/schedstat") as file:
                work[thread] = sum(map(int, file.read().split()[:2])) / 1e9
        return work


def _thread_ids() -> set[str]:
    return set(os.listdir("/proc/self/task"))
