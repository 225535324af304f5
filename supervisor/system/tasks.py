"""Background jobs, retries, and waiting for a condition without polling."""

import asyncio
import contextlib
import gc
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from ...shm._shm import lib

_Result = TypeVar("_Result")
_COLLECTION_DELAY_SECONDS = 2.0
"""By then the sound is back and the crash report written."""

_collection_due = 0.0
_running: set[asyncio.Task[Any]] = set()


def in_background(job: Coroutine[Any, Any, _Result]) -> asyncio.Task[_Result]:
    """The event loop holds tasks only weakly."""
    task = asyncio.create_task(job)
    _running.add(task)
    task.add_done_callback(_running.discard)
    return task


def pause_before_retry(failures: int, first: float, longest: float) -> float:
    return float(min(first * 2 ** min(failures - 1, 20), longest))


class Changes:
    """Whoever changes something calls notify(), and whoever waits then looks again."""

    def __init__(self) -> None:
        self.count = 0
        self._event = asyncio.Event()

    def notify(self) -> None:
        self.count += 1
        self._event.set()
        self._event.clear()

    async def until(self, condition: Callable[[], object], timeout: float | None) -> bool:
        """Returns whether the condition came true in time."""
        # Not wait_for(), which can swallow a cancellation before Python 3.12.
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while not condition():
                    await self._event.wait()
                return True
        return bool(condition())

    async def after(self, count: int, timeout: float) -> None:
        """Wait for a change since `count` was read."""
        await self.until(lambda: self.count != count, timeout)


def collect_garbage_soon() -> None:
    """For whoever drops something that holds a segment, in a cycle of references.

    Segments close when they are collected, and Python counts objects, not megabytes or descriptors.
    However often this is called, there is at most one collection in each delay.
    """
    global _collection_due
    loop = asyncio.get_running_loop()
    if _collection_due < loop.time() + _COLLECTION_DELAY_SECONDS:
        _collection_due = max(_collection_due, loop.time()) + _COLLECTION_DELAY_SECONDS
        loop.call_at(_collection_due, _collect)


def _collect() -> None:
    gc.collect()
    lib.heap_trim()  # A report's large buffers leave holes in the heap.
