"""Runs the commands of a way in that has no client to wait: the FIFO, or OSC.

Those for one plugin take effect in order. One that is slow holds up neither the other plugins'
commands, nor those that a musician needs at once.
"""

import asyncio
from collections.abc import Callable
from pathlib import Path

import msgspec

from ...common.errors import LumaError
from ..commands import Access, Answer, Call, execute
from ..rig.rig import Rig
from ..system.tasks import in_background

MAX_WAITING = 1000
_URGENT = ("bypass", "mute", "panic", "tap")
_LAST_ONE_WINS = ("scene", "setlist", "preset", "set", "mix", "volume", "tempo")
"""These come out right even while an earlier one of them is still loading."""


class _Line(msgspec.Struct):
    unfinished: set[asyncio.Task[None]] = set()
    barrier: asyncio.Task[None] | None = None
    """The last command that nothing but an urgent one may pass."""


class CommandQueue:
    def __init__(self, rig: Rig, access: Access = Access.EDIT, *, may_wait: bool) -> None:
        """When too many are in line, submit() waits if it may, and refuses otherwise."""
        self._may_wait = may_wait
        self._rig = rig
        self._call = Call(rig, None, Path(), access)
        self._room = asyncio.Semaphore(MAX_WAITING)
        self._urgent_room = asyncio.Semaphore(MAX_WAITING)
        self._lines: dict[str | None, _Line] = {}

    async def submit(self, words: list[str], on_done: Callable[[Answer | LumaError], None]) -> None:
        """Returns once the command is in line, or has been refused."""
        slots = self._rig.slots
        name = words[0] if len(words) > 1 and words[0] in slots else None
        line = self._lines.setdefault(name if len(slots) > 1 else None, _Line())
        command, *arguments = [word.casefold() for word in words[bool(name) :]] or [""]
        room = self._urgent_room if command in _URGENT else self._room
        if room.locked() and not self._may_wait:
            on_done(LumaError(f"{MAX_WAITING} commands are waiting already. Try again."))
            return
        await room.acquire()
        may_overlap = command in _LAST_ONE_WINS and arguments[:1] != ["save"]

        before = set() if may_overlap else set(line.unfinished)
        before |= {line.barrier} if line.barrier and not line.barrier.done() else set()
        task = in_background(self._run(set() if command in _URGENT else before, words, on_done))
        task.add_done_callback(lambda _: room.release())
        if may_overlap:
            line.unfinished.add(task)
            task.add_done_callback(line.unfinished.discard)
        elif command not in _URGENT:
            line.barrier = task
            line.unfinished.clear()
        await asyncio.sleep(0)

    async def _run(
        self,
        before: set[asyncio.Task[None]],
        words: list[str],
        on_done: Callable[[Answer | LumaError], None],
    ) -> None:
        try:
            if before:
                await asyncio.wait(before)
            on_done(await execute(self._call, words))
        except LumaError as error:
            on_done(error)
