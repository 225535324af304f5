"""One wire agent as the supervisor sees it, and what its answers say of the server's health."""

import asyncio
import math
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from ...shm.channel import Message
from ..system import procfs, spawn
from ..system.child import Child
from .graph import Graph, Link
from .names import is_pattern
from .ports import Label
from .quirks import stopped_clients

_UNANSWERED_SECONDS = 2.0
_NO_CYCLES_SECONDS = 1.5
_CHECK_SECONDS = 1.0


class Look(NamedTuple):
    graph: Graph
    gone: list[str]
    """Ports that have left since the last look, even if they are back."""
    is_new: bool


class AgentProcess:
    """Each request raises LumaError if the agent is of no more use."""

    def __init__(
        self,
        settings: Mapping[str, str],
        patience: float,
        on_output: Callable[[list[str]], None],
        on_event: Callable[[Message], None],
    ) -> None:
        """It is killed if it takes more than `patience` seconds over a request."""
        started = spawn.start(spawn.WIRES, spawn.dsp_environment(settings))
        self.child = Child(started.pid, started.socket, started.output, on_output, on_event)
        self.child.ended.add_done_callback(lambda _: on_event({"event": "changed"}))
        self.has_timed_out = False
        self._patience = patience
        self._graph = Graph()
        self._waited = 0.0
        self._frame = -1
        self._frame_since = math.inf
        self._has_no_cycles = False
        self._is_muted = False

    @property
    def is_server_stuck(self) -> bool:
        return self._has_no_cycles or self._waited >= _UNANSWERED_SECONDS

    def check_for_stop(self) -> None:
        """jackd must not wait for a stopped agent. One that has missed notices is of no use."""
        pid = self.child.pid
        is_stopped = self.child.is_alive and procfs.is_stopped(pid)
        if is_stopped and not self._is_muted:
            self._is_muted = stopped_clients.mute(pid, for_good=True)
        if (is_stopped or self._is_muted) and not procfs.tracer(pid):
            self.child.kill()

    async def open(self) -> None:
        await self._ask("open")

    async def look(self, names: Iterable[str]) -> Look:
        """`names` are the foreign ends of the wanted wires."""
        names = sorted(names)
        reply = await self._ask("look", names=names, pretty=any(map(is_pattern, names)))
        if reply["graph"]:
            self._graph = Graph.from_message(reply["graph"])
        # PipeWire's library answers by itself, so there a stopped server shows only in its clock.
        if reply["frame"] != self._frame:
            self._frame, self._frame_since = reply["frame"], time.monotonic()
        self._has_no_cycles = time.monotonic() - self._frame_since > _NO_CYCLES_SECONDS
        return Look(self._graph, reply["gone"], bool(reply["graph"] or reply["gone"]))

    async def rewire(self, make: list[Link], cut: list[Link]) -> list[Link]:
        """Returns the links that were made."""
        return [(source, sink) for source, sink in await self._ask("rewire", make=make, cut=cut)]

    async def label(self, labels: Mapping[str, list[Label]]) -> None:
        await self._ask("label", labels=labels)

    async def _ask(self, op: str, **arguments: object) -> Any:
        request = asyncio.ensure_future(self.child.request(op, **arguments))
        try:
            while not (await asyncio.wait([request], timeout=_CHECK_SECONDS))[0]:
                self._on_no_answer()
        finally:
            request.cancel()
        result = request.result()
        self._waited = 0
        return result

    def _on_no_answer(self) -> None:
        if procfs.tracer(self.child.pid) or procfs.is_stopped(self.child.pid):
            return
        self._waited += _CHECK_SECONDS
        if self._waited >= self._patience:
            self.has_timed_out = True
            self.child.kill()
