"""The one JACK server that a supervisor's plugins use, through its deaths and returns."""

import asyncio

from ..system.terminal import Terminal
from . import probe

_POLL_SECONDS = 0.1


class JackServer:
    def __init__(self, terminal: Terminal, *, wait: bool, choice: str | None = None) -> None:
        self.kind: str | None = None
        """Fixed once found, so that a jackd's death does not move a rig onto PipeWire."""
        self._terminal = terminal
        self._choice = choice
        self._wait = wait or choice == "pipewire"
        self._is_ours = False
        self._starting: asyncio.Future[str | None] | None = None
        self._searching = asyncio.Lock()

    @property
    def is_running(self) -> bool:
        self.kind = self.kind or probe.find_server(self._choice)
        return self.kind is not None and probe.is_running(self.kind)

    @property
    def is_missed(self) -> bool:
        """There is no server, and we are not about to start one."""
        return not self.is_running and not self._is_ours and bool(self.kind or self._wait)

    async def reach(self) -> dict[str, str]:
        """Wait for the server, and return the environment that leads a child to it."""
        async with self._searching:
            if not self.is_running:
                if self.is_missed:
                    await self._await_server()
                else:
                    await self._start_our_own()
        return probe.settings_for(self.kind or "jackd")

    async def finish_starting(self) -> None:
        """A jackd that is on its way up must be known before it can be ended."""
        if self._starting:
            await asyncio.wait([self._starting])

    async def _await_server(self) -> None:
        """It may take for ever, as the user has asked. Meanwhile commands work, `stop` too."""
        awaited = {"jackd": "jackd", "pipewire": "PipeWire"}.get(self._choice or "")
        self._terminal.say(f"Waiting for {awaited or 'a JACK server'}.")
        while not self.is_running:
            await asyncio.sleep(_POLL_SECONDS)

    async def _start_our_own(self) -> None:
        from . import temporary_jackd

        if not self._choice and probe.pipewire_runs() and not probe.has_pipewire_layer():
            self._terminal.warn("PipeWire runs without its JACK layer. Install pipewire-jack.")
        self.kind = "jackd"
        self._is_ours = True
        self._starting = asyncio.ensure_future(asyncio.to_thread(temporary_jackd.start))
        if driver := await asyncio.shield(self._starting):
            self._terminal.say(
                f"No JACK server was running. Started a temporary jackd on {driver}."
            )
