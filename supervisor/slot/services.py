"""What all the plugins of one supervisor share."""

import asyncio
import contextlib
from collections.abc import Callable, Coroutine, Iterator, Mapping
from typing import Any

from ...lv2.catalog import Catalog
from ...shm.channel import Message
from ...shm.child import WAIT_VARIABLE
from ..config.settings import RunOptions
from ..jack.server import JackServer
from ..jack.wiring import Wiring
from ..system.debug_tools import command_of, steps_to_instantiate
from ..system.spawn import DSP, UI, Spawned, start
from ..system.terminal import Terminal
from ..system.ticker import Ticker


class Services:
    def __init__(self, options: RunOptions, catalog: Catalog, terminal: Terminal) -> None:
        self.options = options
        self.catalog = catalog
        self.terminal = terminal
        self.server = JackServer(terminal, wait=options.wait_for_jack)
        self.wiring = Wiring(self.server, terminal)
        self.ticker = Ticker()
        self.listeners: set[Callable[[Message], None]] = set()
        self.on_program: Callable[[int], None] = lambda number: None
        self._gdb_for = {"dsp": DSP, "ui": UI}.get(options.gdb or "")
        self._tasks: set[asyncio.Task[Any]] = set()

    def spawn(self, module: str, environment: Mapping[str, str]) -> Spawned:
        """Start a DSP or a UI, under whatever tool the user has asked for."""
        wrapper = self.options.wrap_ui if module == UI else self.options.wrap
        words = command_of(wrapper, "Wrapping") if wrapper else []
        if self._gdb_for != module:
            return start(module, environment, words)

        from ..system.gdb_session import accompany

        self._gdb_for = None  # There is only one terminal.
        started = start(module, {**environment, WAIT_VARIABLE: "1"}, words)
        self.in_background(accompany(started.pid, steps_to_instantiate()))
        return started

    def emit(self, event: str, name: str, /, **details: object) -> None:
        for listener in list(self.listeners):
            listener({"event": event, "name": name, **details})

    @contextlib.contextmanager
    def surviving(self) -> Iterator[None]:
        """Ending the supervisor in good order would end the sound, so not even a bug may."""
        try:
            yield
        except OSError as error:
            self.terminal.warn_once(f"luma-supervise: {error}")
        except Exception:
            import traceback

            self.terminal.warn_once(f"A bug in luma-supervise:\n{traceback.format_exc()}")

    def in_background(self, job: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        """The event loop holds tasks only weakly."""
        task = asyncio.create_task(job)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task
