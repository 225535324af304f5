"""Starts DSP and UI processes, under whatever tool the user has asked for."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping

from ...shm.child import WAIT_VARIABLE
from ...shm.rig.state import RigState
from ..config.settings import RunOptions
from ..system.debug_tools import command_of, steps_to_instantiate
from ..system.spawn import DSP, UI, Spawned, start
from ..system.tasks import in_background

MOST_JOINING = 3
"""jackd lets clients in one by one, over some periods each. A long queue would look like a hang."""
_MOST_AT_THE_SERVER = 8
"""The same for processes that somebody waits for."""


class Spawner:
    def __init__(self, options: RunOptions) -> None:
        self.options = options
        self.rig_state = RigState.create()
        """Every DSP is given it. That of adopted ones takes its place."""
        self.clock_sender: str | None = None
        """The plugin whose DSPs get a port for the rig's MIDI clock."""
        self.make_room: Callable[[float], Awaitable[bool]]
        """For a process that a full server has refused. Says whether to try again."""
        self._gdb_for = {"dsp": DSP, "ui": UI}.get(options.gdb or "")
        self._joining = 0
        self._waiting: dict[Callable[[], None], None] = {}
        self._turns = asyncio.Semaphore(_MOST_AT_THE_SERVER)

    def may_join(self, wake: Callable[[], None]) -> bool:
        """For a process that can wait. If it should, `wake` is called when its turn comes."""
        if self._joining < MOST_JOINING:
            self._waiting.pop(wake, None)
            return True
        self._waiting[wake] = None
        return False

    @contextlib.asynccontextmanager
    async def joining(self) -> AsyncIterator[None]:
        """Waits for a turn, behind others whose wait for the server is limited."""
        self._joining += 1
        try:
            async with self._turns:
                yield
        finally:
            self._joining -= 1
            if (wake := next(iter(self._waiting), None)) and self.may_join(wake):
                wake()

    def spawn(self, module: str, environment: Mapping[str, str]) -> Spawned:
        wrapper = self.options.wrap_ui if module == UI else self.options.wrap
        words = command_of(wrapper, "Wrapping") if wrapper else []
        if self._gdb_for != module:
            return start(module, environment, words)

        from ..system.gdb_session import accompany

        self._gdb_for = None  # There is only one terminal.
        started = start(module, {**environment, WAIT_VARIABLE: "1"}, words)
        in_background(accompany(started.pid, steps_to_instantiate()))
        return started
