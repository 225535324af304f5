"""Runs the commands of a door that has no client to wait: the FIFO, or OSC.

Those for one plugin run in order. One that is slow holds up neither the other plugins' commands,
nor the few that a musician needs at once.
"""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ...common.errors import LumaError
from ..commands import Answer, Call, execute

if TYPE_CHECKING:
    from ..rig.rig import Rig

MAX_WAITING = 1000
_URGENT = ("bypass", "mute", "panic")


class CommandQueue:
    def __init__(self, rig: "Rig") -> None:
        self._rig = rig
        self._room = asyncio.Semaphore(MAX_WAITING)
        self._locks: dict[str | None, asyncio.Lock] = {}

    async def submit(self, words: list[str], on_done: Callable[[Answer | LumaError], None]) -> None:
        """Returns once the command is in line, which waits only if too many are."""
        await self._room.acquire()
        self._rig.services.in_background(self._run(words, on_done))
        await asyncio.sleep(0)

    async def _run(self, words: list[str], on_done: Callable[[Answer | LumaError], None]) -> None:
        slots = self._rig.slots
        name = words[0] if len(words) > 1 and words[0] in slots else None
        is_urgent = "".join(words[bool(name) :][:1]).casefold() in _URGENT
        lock = self._locks.setdefault(name if len(slots) > 1 else None, asyncio.Lock())
        try:
            async with asyncio.Lock() if is_urgent else lock:
                on_done(await execute(Call(self._rig, None, Path()), words))
        except LumaError as error:
            on_done(error)
        finally:
            self._room.release()
