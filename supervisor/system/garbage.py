"""Segments close when they are collected, and Python counts objects, not megabytes or descriptors.

So whoever drops something that holds one, in a cycle of references, asks for a collection here.
"""

import asyncio
import gc

_DELAY_SECONDS = 2.0
"""By then the sound is back and the crash report written."""

_planned_for = 0.0


def collect_soon() -> None:
    """However often it is called, there is at most one collection in each delay."""
    global _planned_for
    loop = asyncio.get_running_loop()
    if _planned_for < loop.time() + _DELAY_SECONDS:
        _planned_for = max(_planned_for, loop.time()) + _DELAY_SECONDS
        loop.call_at(_planned_for, gc.collect)
