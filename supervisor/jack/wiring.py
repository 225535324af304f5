"""Keeps JACK's graph in line with the patchbay's wishes, through the wire agent."""

import asyncio
import contextlib
import time
from typing import Any

from ...common.errors import LumaError
from ...shm.channel import Message
from ..system import procfs, spawn
from ..system.child import Child
from ..system.problem import Problem
from ..system.terminal import Terminal
from .patchbay import Patchbay, Wire
from .ports import Label
from .server import JackServer

MAX_WIRES = 2048
_SYNC_PATIENCE_SECONDS = 3.0
_AGENT_PATIENCE_SECONDS = 5.0
_RESTART_PAUSE_SECONDS = 0.2
_MISSING_SECONDS = 2.0


class Wiring:
    def __init__(self, server: JackServer, terminal: Terminal) -> None:
        self.patchbay = Patchbay()
        self._server = server
        self._terminal = terminal
        self._agent: Child | None = None
        self._changed = asyncio.Event()
        self._is_needed = asyncio.Event()
        self._waiters: list[asyncio.Future[None]] = []
        self._unconfirmed: set[Wire] = set()
        self._labels_due: dict[str, list[Label]] = {}
        self._missing_since: dict[Wire, float] = {}

    @property
    def agent_pid(self) -> int | None:
        return self._agent.pid if self._agent and self._agent.is_alive else None

    def want(self, wires: list[Wire], *, only_if_port_missing: bool = False) -> None:
        """With `only_if_port_missing`, a wire whose ports both exist is left as it is found."""
        if only_if_port_missing:
            self._unconfirmed.update(wires)
        else:
            self.patchbay.wanted.update(wires)
        if wires:
            self._is_needed.set()
        self.touch()

    def drop(self, wire: Wire) -> None:
        self.patchbay.wanted.discard(wire)
        self.touch()

    def label(self, labels: dict[str, list[Label]]) -> None:
        """No DSP may do this: whoever dies while writing jackd's metadata hangs it for good."""
        self._labels_due |= labels
        self.touch()

    def touch(self) -> None:
        self._changed.set()

    def wanted_by(self, public_name: str) -> list[Wire]:
        prefix = f"{public_name}:"
        wanted = self.patchbay.wanted | self._unconfirmed
        return sorted(wish for wish in wanted if any(port.startswith(prefix) for port in wish))

    def status(self, public_name: str) -> list[dict[str, Any]]:
        """Each wanted wire of a plugin: from, to, and whether it is connected."""
        return [
            {"from": wire[0], "to": wire[1], "connected": self.patchbay.is_present(wire)}
            for wire in self.wanted_by(public_name)
        ]

    def problems(self, public_name: str) -> list[Problem]:
        now, problems = time.monotonic(), []
        for wire in self.wanted_by(public_name):
            if self.patchbay.is_present(wire):
                self._missing_since.pop(wire, None)
            elif now - self._missing_since.setdefault(wire, now) > _MISSING_SECONDS:
                subject = " -> ".join(wire)
                text = f"The wire {subject} is missing. Plug in the device, or correct the name."
                problems.append(Problem("wire-missing", text, subject))
        return problems

    async def sync(self) -> bool:
        """Wait until every wire that can be made has been. False if JACK takes too long."""
        done = asyncio.get_running_loop().create_future()
        self._waiters.append(done)
        self._is_needed.set()
        self.touch()
        await asyncio.wait([done], timeout=_SYNC_PATIENCE_SECONDS)
        return done.done()

    async def run(self) -> None:
        await self._is_needed.wait()
        while True:
            settings = await self._server.reach()
            try:
                await self._work_through(spawn.start(spawn.WIRES, spawn.dsp_environment(settings)))
            except OSError as error:
                # Out of memory or descriptors, perhaps. What plays must go on playing.
                self._terminal.warn_once(f"Cannot look after the wires for now: {error.strerror}.")
            await asyncio.sleep(_RESTART_PAUSE_SECONDS)

    def on_server_gone(self) -> None:
        # PipeWire may never tell the agent, and a server that runs now may be a new one.
        if self._agent:
            self._agent.kill()

    async def close(self) -> None:
        if self._agent:
            await self._agent.end(0.5)

    async def _work_through(self, started: spawn.Spawned) -> None:
        """Returns when this agent is of no more use."""
        self._agent = agent = Child(
            started.pid, started.socket, started.output, self._on_output, self._on_event
        )
        agent.ended.add_done_callback(lambda _: self.touch())
        with contextlib.suppress(LumaError):
            self.patchbay.start_over(tuple(wire) for wire in await self._ask(agent, "open"))
            while True:
                await self._reconcile(agent)
                await self._changed.wait()
        agent.kill()

    async def _ask(self, agent: Child, op: str, **arguments: object) -> Any:
        """An agent that is stuck is replaced, unless a debugger is what holds it."""
        request = asyncio.ensure_future(agent.request(op, **arguments))
        try:
            while not (await asyncio.wait([request], timeout=_AGENT_PATIENCE_SECONDS))[0]:
                if not procfs.tracer(agent.pid):
                    agent.kill()
        finally:
            request.cancel()
        return request.result()

    async def _reconcile(self, agent: Child) -> None:
        self._changed.clear()
        waiters, self._waiters = self._waiters, []
        labels, self._labels_due = self._labels_due, {}
        unconfirmed = set(self._unconfirmed)
        asked = self.patchbay.foreign_ports().union(*unconfirmed)
        names = (await self._ask(agent, "rewire", make=[], cut=[], resolve=sorted(asked)))["names"]
        for alias, name in names.items():
            if name and name != alias:
                self.patchbay.rename(alias, name, unconfirmed)
        self.patchbay.wanted |= {wish for wish in unconfirmed if not all(map(names.get, wish))}
        self._unconfirmed -= unconfirmed

        make, cut = self.patchbay.plan()
        if make or cut:
            reply = await self._ask(agent, "rewire", make=make, cut=cut, resolve=[])
            for wire in reply["failed"]:
                self.patchbay.on_failure(tuple(wire))
        if labels:
            await self._ask(agent, "label", labels=labels)
        for waiter in waiters:
            waiter.set_result(None)

    def _on_event(self, event: Message) -> None:
        if event["event"] == "port":
            if not event["on"]:
                self.patchbay.on_port_gone(event["name"], time.monotonic())
        elif event["on"]:
            self.patchbay.on_connect(tuple(event["ends"]))
        else:
            self.patchbay.on_disconnect(tuple(event["ends"]), time.monotonic())
        self.touch()

    def _on_output(self, lines: list[str]) -> None:
        for line in lines:
            self._terminal.warn_once(f"[wires] {line}")
