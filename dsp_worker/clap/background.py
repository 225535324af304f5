"""Waits for the files that a state names. A CLAP plugin cannot say that it is still loading."""

import contextlib
import os
import time
from collections.abc import Callable

_QUIET_SECONDS = 0.25
"""A plugin's loader may look for work only ten times a second."""
_LONGEST_SECONDS = 10.0
_STEP_SECONDS = 0.01
_BUSY_SHARE = 0.02


def thread_ids() -> set[str]:
    return set(os.listdir("/proc/self/task"))


def await_background(run: Callable[[], None], hosts_threads: set[str]) -> None:
    """Runs the plugin until the threads that it has started, if any, have come to rest."""
    run()
    start = busy_at = before = time.monotonic()
    worked = _work_of(thread_ids() - hosts_threads)
    while worked and before - busy_at < _QUIET_SECONDS and before - start < _LONGEST_SECONDS:
        time.sleep(_STEP_SECONDS)
        run()
        now, work = time.monotonic(), _work_of(thread_ids() - hosts_threads)
        gained = sum(seconds - worked.get(thread, 0) for thread, seconds in work.items())
        if gained > _BUSY_SHARE * (now - before):
            busy_at = now
        before, worked = now, work


def _work_of(threads: set[str]) -> dict[str, float]:
    """How long each has computed, or has waited for a core to do so."""
    work = {}
    for thread in threads:
        with contextlib.suppress(OSError), open(f"/proc/self/task/{thread}/schedstat") as file:
            work[thread] = sum(map(int, file.read().split()[:2])) / 1e9
    return work
