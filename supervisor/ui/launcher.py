"""Starts UI processes, the first of them early, so that Python starts while the plugin loads."""

import asyncio
import os

from ..slot.services import Services
from ..system import spawn
from ..system.child import Child


class Launcher:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._waiting: spawn.Spawned | None = None

    def prepare(self) -> None:
        options = self._services.options
        if not (self._waiting or options.wrap_ui or options.gdb == "ui"):
            self._waiting = self.take()

    def take(self, sanitizer: dict[str, str] | None = None) -> spawn.Spawned:
        """`sanitizer` is the environment that its library needs, if any."""
        if sanitizer:
            return self._services.spawn(spawn.UI, {**os.environ, **sanitizer})
        waiting, self._waiting = self._waiting, None
        return waiting or self._services.spawn(spawn.UI, os.environ)

    async def discard(self) -> None:
        if self._waiting:
            unused = self.take()
            child = Child(unused.pid, unused.socket, unused.output, _ignore, _ignore)
            child.kill()
            await asyncio.shield(child.ended)


def _ignore(_: object) -> None:
    pass
