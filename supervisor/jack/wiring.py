"""Keeps the server's graph in line with the wanted wires. The one face that other layers use.

It looks at the whole graph, mends what differs, and looks again: on any notice, when a retry is
due, and every two seconds regardless.
"""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable, Iterable
from typing import Any

from ...common.errors import LumaError
from ...shm.channel import Message
from ..system.problem import Problem
from ..system.terminal import Terminal
from . import diagnosis
from .agent_process import AgentProcess
from .graph import MAX_WIRES, Link, Wire, client_of, touches
from .members import Member
from .patchbay import Patchbay
from .ports import Label
from .server import JackServer

_MOST_AT_A_TIME = 8
"""Of links or labels in a request. With a hundred clients, jackd takes 0.1 s over each."""
_LOOK_SECONDS = 2.0
_SECOND_LOOK_SECONDS = 0.3
"""A new port gets its aliases and its pretty name a moment later, with no notice."""
_MISSING_SECONDS = 2.0
_SYNC_PATIENCE_SECONDS = 3.0
_LISTING_PATIENCE_SECONDS = 1.0
_AGENT_PATIENCE_SECONDS = 5.0, 60.0
_RESTART_PAUSE_SECONDS = 0.05, 1.0


class Wiring:
    def __init__(self, server: JackServer, terminal: Terminal) -> None:
        self.xruns = 0
        """jack2's notices so far. A DSP asks for none there, since unread ones block the server."""
        self.observers: dict[str, Callable[[], None]] = {}
        """By a plugin's public name: told when the graph or the wanted wires may have changed."""
        self._patchbay = Patchbay()
        self._server = server
        self._terminal = terminal
        self._agent: AgentProcess | None = None
        self._was_server_stuck = False
        """What the last agent found. It holds until the next has an answer."""
        self._changed = asyncio.Event()
        self._is_needed = asyncio.Event()
        self._waiters: dict[asyncio.Future[None], tuple[float, str]] = {}
        """Since when each has waited, and for which client."""
        self._labels: dict[str, list[Label]] = {}
        self._labelled: set[str] = set()
        self._missing_since: dict[Wire, float] = {}
        self._diagnoses: dict[Wire, Problem] = {}
        """Kept until something changes, since looking for a similar name is slow."""

    @property
    def agent_pid(self) -> int | None:
        return self._agent.child.pid if self._agent and self._agent.child.is_alive else None

    @property
    def foreign_client_count(self) -> int:
        """Those that have ports, since JACK lists no others."""
        patchbay = self._patchbay
        others = (port for port in patchbay.graph.ports if not patchbay.members.is_ours(port))
        return len(set(map(client_of, others)))

    @property
    def wanted(self) -> set[Wire]:
        """As typed, since an alias or a pattern may lead to another device next time."""
        return set(self._patchbay.wanted.wires)

    def wanted_by(self, public_name: str) -> tuple[Wire, ...]:
        return self._patchbay.wanted.by_client.get(public_name, ())

    def want(self, wires: Iterable[Wire]) -> None:
        for wire in wires:
            self._patchbay.wanted.add(wire)
            self._is_needed.set()
        self._changed.set()

    async def connect(self, wire: Wire) -> bool:
        """Returns whether it is connected by now. If not, it will be when it can."""
        if len(self.wanted | {wire}) > MAX_WIRES:
            raise LumaError(f"A rig can keep at most {MAX_WIRES} wires. Use `disconnect` first.")
        self.want([wire])
        await self.sync()
        return self._is_connected(wire)

    async def disconnect(self, wire: Wire) -> None:
        """As it was typed, or by the names of the ports that it leads to."""
        wanted = self._patchbay.wanted
        if wire in wanted.wires:
            wanted.discard(wire)
        elif not wanted.cut_link(wire):
            raise LumaError(f"There is no wire from {wire[0]} to {wire[1]}; `wires` lists them.")
        await self.sync()

    def add_plugin(self, public_name: str) -> None:
        self._patchbay.members.public_names.add(public_name)
        self._changed.set()

    def remove_plugin(self, public_name: str) -> None:
        self._patchbay.forget(public_name)
        self.observers.pop(public_name, None)

    def join(self, client: str, member: Member) -> None:
        """`client` is the name that the server gave it."""
        self._patchbay.join(client, member)
        self._changed.set()

    def leave(self, client: str) -> None:
        self._patchbay.leave(client)
        self._labels = {
            port: labels for port, labels in self._labels.items() if client_of(port) != client
        }
        self._changed.set()

    def set_audible(self, client: str, audible: bool) -> None:
        self._patchbay.members[client].audible = audible
        self._changed.set()

    def label(self, labels: dict[str, list[Label]]) -> None:
        """No DSP may do this: whoever dies while writing jackd's metadata hangs it for good."""
        self._labels |= labels
        self._labelled -= labels.keys()
        self._changed.set()

    async def sync(self, client: str = "") -> bool:
        """Wait until every link that can be made has been. False if JACK takes too long.

        With `client`, its own links are enough, which may save a look at the graph.
        """
        if client and self._patchbay.has_wired(client):
            return True
        done = asyncio.get_running_loop().create_future()
        self._waiters[done] = time.monotonic(), client
        self._is_needed.set()
        self._changed.set()
        try:
            await asyncio.wait([done], timeout=_SYNC_PATIENCE_SECONDS)
        finally:
            del self._waiters[done]
        return done.done()

    def status(self, *public_names: str) -> list[dict[str, Any]]:
        """A row for each link. Where it comes of an alias or a pattern, `wanted` has that."""
        rows = []
        for wire in self._needed(
            sorted({wire for name in public_names for wire in self.wanted_by(name)})
        ):
            resolved = self._patchbay.wanted.resolved.get(wire)
            links = resolved.links if resolved else set()
            for link in sorted(links or [wire]):
                is_connected = link in links and self._patchbay.is_connected(link)
                row = {"from": link[0], "to": link[1], "connected": is_connected}
                rows.append(row if link == wire else row | {"wanted": list(wire)})
        return rows

    def links_of(self, port: str) -> set[Link] | None:
        """Those of one of our ports that are connected. None if no wire is wanted there."""
        wanted = self._patchbay.wanted
        wires = [wire for wire in self.wanted_by(client_of(port)) if port in wire]
        links = (
            link for wire in wanted.resolved.keys() & wires for link in wanted.resolved[wire].links
        )
        return set(filter(self._patchbay.is_connected, links)) if wires else None

    def problems(self, public_name: str) -> list[Problem]:
        if self._was_server_stuck or (self._agent and self._agent.is_server_stuck):
            return [diagnosis.stuck_server(self._server.kind)]
        # A plugin with no process has a greater problem, which is told by those who know it.
        if not self._missing_since or not self._patchbay.members.of(public_name):
            return []
        long_ago = time.monotonic() - _MISSING_SECONDS
        return [
            self._diagnose(wire)
            for wire, since in sorted(self._missing_since.items())
            if since < long_ago and self._is_told_by(wire, public_name)
        ]

    async def run(self) -> None:
        await self._is_needed.wait()
        patience, pause = _AGENT_PATIENCE_SECONDS[0], _RESTART_PAUSE_SECONDS[0]
        while True:
            began = time.monotonic()
            has_timed_out = await self._run_one_agent(patience)
            self._patchbay.lose_sight()
            self._labelled.clear()
            self._note_missing()
            # Each client that dies while it joins is one more for a stuck server to get over.
            patience = _doubled(patience if has_timed_out else 0, *_AGENT_PATIENCE_SECONDS)
            was_brief = time.monotonic() - began < _LOOK_SECONDS
            pause = _doubled(pause if was_brief else 0, *_RESTART_PAUSE_SECONDS)
            await asyncio.sleep(pause)

    def tick(self) -> None:
        if self._agent:
            self._agent.check_for_stop()

    def on_server_gone(self) -> None:
        # PipeWire may never tell the agent, and a server that runs now may be a new one.
        if self._agent:
            self._agent.child.kill()

    async def close(self) -> None:
        if self._agent:
            await self._agent.child.end(0.5)

    async def _run_one_agent(self, patience: float) -> bool:
        """Returns when it is of no more use, and says whether that is for want of an answer."""
        try:
            self._was_server_stuck &= self._server.is_running
            settings = await self._server.reach()
            self._agent = agent = AgentProcess(settings, patience, self._on_output, self._on_event)
        except (OSError, LumaError) as error:
            # Out of memory or descriptors, perhaps. What plays must go on playing.
            self._terminal.warn_once(f"Cannot look after the wires for now: {error}")
            return False
        with contextlib.suppress(LumaError):
            await agent.open()
            while True:
                is_new = await self._converge(agent)
                await self._rest(_SECOND_LOOK_SECONDS if is_new else _LOOK_SECONDS)
        agent.child.kill()
        self._agent, self._was_server_stuck = None, agent.has_timed_out
        return agent.has_timed_out

    async def _converge(self, agent: AgentProcess) -> bool:
        """Returns whether the graph had changed."""
        patchbay, waiters = self._patchbay, dict(self._waiters)
        is_idle = not self._changed.is_set() and patchbay.next_due == math.inf and not waiters
        self._changed.clear()
        look = await agent.look(patchbay.wanted.foreign_names())
        self._was_server_stuck = False
        if is_idle and not look.is_new:
            return False

        now = time.monotonic()
        patchbay.observe(look.graph, look.gone, now)
        for observer in self.observers.values():
            observer()
        make, cut = patchbay.plan(now)
        self._note_missing()
        for start in range(0, len(make), _MOST_AT_A_TIME):
            patchbay.on_made(await agent.rewire(make[start : start + _MOST_AT_A_TIME], []))
        for waiter, (_, client) in self._waiters.items():
            if client and not waiter.done() and patchbay.has_wired(client):
                waiter.set_result(None)
        for start in range(0, len(cut), _MOST_AT_A_TIME):
            await agent.rewire([], cut[start : start + _MOST_AT_A_TIME])
        if due := [*(self._labels.keys() - self._labelled) & look.graph.ports.keys()]:
            if due[_MOST_AT_A_TIME:]:
                self._changed.set()  # Wires come first.
            labels = {port: self._labels[port] for port in due[:_MOST_AT_A_TIME]}
            self._labelled.update(labels)
            await agent.label(labels)
        is_complete = bool(waiters) and patchbay.lists_all_members()
        for waiter, (since, _) in waiters.items():
            if (is_complete or now - since > _LISTING_PATIENCE_SECONDS) and not waiter.done():
                waiter.set_result(None)
        return look.is_new

    async def _rest(self, seconds: float) -> None:
        if any(not waiter.done() for waiter in self._waiters):
            seconds = _SECOND_LOOK_SECONDS
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(min(seconds, self._patchbay.next_due - time.monotonic())):
                await self._changed.wait()

    def _diagnose(self, wire: Wire) -> Problem:
        if wire not in self._diagnoses:
            self._diagnoses[wire] = diagnosis.missing_wire(wire, self._patchbay)
        return self._diagnoses[wire]

    def _note_missing(self) -> None:
        now = time.monotonic()
        self._diagnoses.clear()
        self._missing_since = {
            wire: self._missing_since.get(wire, now)
            for wire in self._needed(self._patchbay.wanted.wires)
            if not self._is_connected(wire) and not self._awaits_plugin(wire)
        }

    def _awaits_plugin(self, wire: Wire) -> bool:
        """One with no process is starting, or has a greater problem that others tell of."""
        members = self._patchbay.members
        own = members.public_names.intersection(map(client_of, wire))
        return not all(map(members.of, own))

    def _needed(self, wires: Iterable[Wire]) -> list[Wire]:
        return [wire for wire in wires if wire not in self._patchbay.wanted.unneeded]

    def _is_connected(self, wire: Wire) -> bool:
        resolved = self._patchbay.wanted.resolved.get(wire)
        links = resolved.links if resolved else ()
        return bool(links) and all(map(self._patchbay.is_connected, links))

    def _is_told_by(self, wire: Wire, public_name: str) -> bool:
        """A wire between two other programs falls to one plugin, so that it is told once."""
        members = self._patchbay.members
        if any(map(members.is_ours, wire)):
            return touches(wire, public_name)
        return public_name == min(member.public_name for member in members.values())

    def _on_event(self, event: Message) -> None:
        if event["event"] == "xruns":
            self.xruns += event["count"]
        else:
            self._changed.set()

    def _on_output(self, lines: list[str]) -> None:
        for line in lines:
            self._terminal.warn_once(f"[wires] {line}")


def _doubled(value: float, least: float, most: float) -> float:
    return min(max(2 * value, least), most)
