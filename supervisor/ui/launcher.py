"""Starts UI processes, the first of them early, so that Python starts while the plugin loads."""

import os

from ..dsp.spawner import Spawner
from ..system import spawn
from ..system.child import Child


class Launcher:
    def __init__(self, spawner: Spawner) -> None:
        self.options = spawner.options
        self._spawner = spawner
        self._waiting: spawn.Spawned | None = None

    def prepare(self) -> None:
        if not (self._waiting or self.options.wrap_ui or self.options.gdb == "ui"):
            self._waiting = self.take()

    def take(self, sanitizer: dict[str, str] | None = None) -> spawn.Spawned:
        """`sanitizer` is the environment that its library needs, if any."""
        if sanitizer:
            return self._spawner.spawn(spawn.UI, {**os.environ, **sanitizer})
        waiting, self._waiting = self._waiting, None
        return waiting or self._spawner.spawn(spawn.UI, os.environ)

    async def discard(self) -> None:
        if self._waiting:
            unused = self.take()
            await Child(unused.pid, unused.socket, unused.output).end(0)
