"""One supervisor and its plugins, from start to exit. A single plugin is a rig of one."""

import asyncio
import signal

from ..lv2.errors import LumaError
from . import places
from .claim import Claim
from .host import Host
from .plan import Plan
from .services import Services
from .socket_server import SocketServer
from .watchdog import TICK_SECONDS

MAX_PLUGINS = 64


class _Running:
    """A host, with the task and the socket that go with it."""

    def __init__(self, rig: "Rig", plan: Plan) -> None:
        claim = Claim(plan.name)
        try:
            self.host = Host(plan, rig.services, claim)
            self.socket = SocketServer(rig, self.host, claim.folder / places.SOCKET_NAME)
        except BaseException:
            claim.release()
            raise
        self.task: asyncio.Task[None] | None = None
        self._stopping: asyncio.Task[None] | None = None

    async def start(self) -> None:
        """Returns once the plugin plays, or has been found to keep crashing."""
        self.task = asyncio.create_task(self.host.run())
        await self.socket.open()
        keeper = self.host.keeper
        while not (keeper.has_played or keeper.failure or self._stopping):
            await asyncio.wait([self.task], timeout=0.005 if self.host.crew.members else 0.05)
            if self.task.done() and not self.task.cancelled():
                self.task.result()

    async def stop(self) -> None:
        self._stopping = self._stopping or asyncio.create_task(self._stop())
        await asyncio.shield(self._stopping)

    async def _stop(self) -> None:
        if self.task:
            self.task.cancel()
            await asyncio.wait([self.task])
            await self.host.stop()
        self.socket.stop_listening()
        self.host.claim.release()


class Rig:
    def __init__(self, name: str, services: Services) -> None:
        self.name = name
        self.services = services
        self.hosts: dict[str, Host] = {}
        self._running: dict[str, _Running] = {}
        self._stop_requested = asyncio.Event()
        self._stopped = asyncio.Event()
        self._error: BaseException | None = None

    async def run(self, plans: list[Plan]) -> None:
        """Play until told to stop. Raises LumaError if a plugin cannot be started."""
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            # nohup has asked us to outlive the terminal.
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                loop.add_signal_handler(number, self._stop_requested.set)

        chores: list[asyncio.Task[None]] = []
        try:
            for plan in plans:
                self._enrol(plan)
            jobs = (self._start_all(), self.services.wiring.run(), self._tick())
            chores = [asyncio.create_task(job) for job in jobs]
            for chore in chores:
                chore.add_done_callback(self._on_chore_done)
            await self._stop_requested.wait()
        finally:
            for chore in chores:
                chore.cancel()
            await self._shut_down()
        if self._error:
            raise self._error

    async def add(self, plan: Plan) -> None:
        running = self._enrol(plan)
        try:
            await self._start(running)
        except LumaError:
            await self.remove(running.host)
            raise

    async def remove(self, host: Host) -> None:
        if running := self._running.get(host.name):
            await running.stop()
            self._running.pop(host.name, None)
            self.hosts.pop(host.name, None)
            self.services.emit("removed", host.name)
            asyncio.get_running_loop().call_later(TICK_SECONDS, running.socket.close)

    async def stop(self) -> None:
        self._stop_requested.set()
        await self._stopped.wait()

    def begin_listening(self) -> None:
        for host in self.hosts.values():
            host.reporter.begin_listening()

    def _enrol(self, plan: Plan) -> _Running:
        if len(self.hosts) >= MAX_PLUGINS:
            raise LumaError(f"A rig can have at most {MAX_PLUGINS} plugins.")
        self._running[plan.name] = running = _Running(self, plan)
        self.hosts[plan.name] = running.host
        return running

    async def _start(self, running: _Running) -> None:
        await running.start()
        if running.task:
            running.task.add_done_callback(self._on_chore_done)

    async def _start_all(self) -> None:
        await asyncio.gather(*map(self._start, self._running.values()))

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(TICK_SECONDS)
            for host in self.hosts.values():
                host.tick()

    def _on_chore_done(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and task.exception():
            self._error = self._error or task.exception()
            self._stop_requested.set()

    async def _shut_down(self) -> None:
        from . import temporary_jackd

        members = list(self._running.values())
        await asyncio.gather(*(each.stop() for each in members), self.services.wiring.close())
        await self.services.server.finish_starting()
        temporary_jackd.stop_if_unused()
        # Those who asked for the stop get their answer before the sockets close.
        self._stopped.set()
        await asyncio.sleep(0.005)
        for each in members:
            each.socket.close()
