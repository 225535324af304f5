"""One supervisor and its plugins, from start to exit. A single plugin is a rig of one."""

import asyncio
import signal
from collections.abc import Coroutine, Iterable

from ...common.errors import LumaError, suggestion
from ..cli.hints import hints
from ..config.plan import Plan
from ..config.rig_plan import MAX_PLUGINS, RigPlan
from ..remote import Remote
from ..remote.socket_server import SocketServer
from ..slot.plugin_slot import PluginSlot
from ..slot.services import Services
from ..system import garbage, paths
from ..system.name_lock import NameLock
from ..system.plugin_log import PluginLog
from ..system.systemd import Notifier
from . import plugin_list
from .scenes import Scenes

_DOOR_DELAY_SECONDS = 1.0
_LAST_REPLY_SECONDS = 0.1


class _Running:
    """A host, with the task and the socket that go with it."""

    def __init__(self, rig: "Rig", plan: Plan) -> None:
        lock = NameLock(plan.name)
        try:
            self.slot = PluginSlot(plan, rig.services, lock)
            self.socket = SocketServer(rig, self.slot, lock.folder / paths.SOCKET_NAME)
        except BaseException:
            lock.release()
            raise
        self.task: asyncio.Task[None] | None = None
        self._stopping: asyncio.Task[None] | None = None

    async def start(self) -> None:
        """Returns once the plugin plays, or has been found to keep crashing."""
        self.task = asyncio.create_task(self.slot.run())
        await self.socket.open()
        failover = self.slot.failover
        while not (failover.has_played or failover.crash_handler.failure or self._stopping):
            await asyncio.wait([self.task], timeout=0.005 if self.slot.group.members else 0.05)
            if self.task.done() and not self.task.cancelled():
                self.task.result()

    async def stop(self) -> None:
        self._stopping = self._stopping or asyncio.create_task(self._stop())
        await asyncio.shield(self._stopping)

    async def _stop(self) -> None:
        if self.task:
            self.task.cancel()
            await asyncio.wait([self.task])
            await self.slot.stop()
        self.socket.stop_listening()
        self.slot.lock.release()


class Rig:
    def __init__(self, plan: RigPlan, services: Services) -> None:
        self.name = plan.name
        self.folder = plan.folder
        self.services = services
        self.slots: dict[str, PluginSlot] = {}
        self.scenes = Scenes(self, plan.scenes)
        self.is_ready = False
        self.remote_log = PluginLog(plan.name, services.terminal.warn)
        """For what is said to a FIFO or by OSC, which may flood us with mistakes."""
        self._plan = plan
        self._running: dict[str, _Running] = {}
        self._remotes: list[Remote] = []
        self._own: tuple[NameLock, SocketServer] | None = None
        self._chores: list[asyncio.Task[None]] = []
        self._systemd = Notifier()
        self._stop_requested = asyncio.Event()
        self._stopped = asyncio.Event()
        self._error: BaseException | None = None
        services.on_program = self.scenes.on_program

    async def run(self, remotes: Iterable[Remote]) -> None:
        """Play until told to stop. Raises LumaError if a plugin cannot be started."""
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            # nohup has asked us to outlive the terminal.
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                loop.add_signal_handler(number, self._stop_requested.set)

        try:
            if self.name not in (plan.name for plan in self._plan.plans):
                lock = NameLock(self.name)
                self._own = lock, SocketServer(self, None, lock.folder / paths.SOCKET_NAME)
            for plan in self._plan.plans + plugin_list.added_before(self._plan, self.services):
                self._enrol(plan)
            for socket_path in remotes:
                self._remotes.append(socket_path)
            self.services.wiring.want(self._plan.other_wires)
            for job in (self._start_all(), self.services.wiring.run()):
                self._add_chore(job)
            self.services.ticker.start(self._tick)
            await self._stop_requested.wait()
        finally:
            self.services.ticker.stop()
            await self._shut_down()
        if self._error:
            raise self._error

    async def add(self, plan: Plan) -> None:
        running = self._enrol(plan)
        try:
            await self._start(running)
        except Exception:
            await self.remove(running.slot)
            raise
        self.services.emit("added", plan.name)

    async def remove(self, slot: PluginSlot) -> None:
        if running := self._running.get(slot.name):
            await running.stop()
            self.services.wiring.patchbay.forget(slot.group.public_name)
            self._running.pop(slot.name, None)
            self.slots.pop(slot.name, None)
            self._list_members()
            self.services.emit("removed", slot.name)
            asyncio.get_running_loop().call_later(_LAST_REPLY_SECONDS, running.socket.close)
            garbage.collect_soon()
            if not self.slots:
                self._stop_requested.set()

    async def stop(self) -> None:
        self._stop_requested.set()
        await self._stopped.wait()

    def begin_listening(self) -> None:
        self.services.ticker.hurry()
        for slot in self.slots.values():
            slot.reporter.begin_listening()

    def _enrol(self, plan: Plan) -> _Running:
        if self._stop_requested.is_set():
            raise LumaError("The rig is stopping.")
        if len(self.slots) >= MAX_PLUGINS:
            raise LumaError(f"A rig can have at most {MAX_PLUGINS} plugins.")
        self._running[plan.name] = running = _Running(self, plan)
        self.slots[plan.name] = running.slot
        self._list_members()
        return running

    def _list_members(self) -> None:
        plugin_list.write(self.name, [slot.plan for slot in self.slots.values()])

    def _add_chore(self, job: Coroutine[None, None, None]) -> None:
        self._chores.append(asyncio.create_task(job))
        self._chores[-1].add_done_callback(self._on_chore_done)

    async def _start(self, running: _Running) -> None:
        await running.start()
        if running.task:
            running.task.add_done_callback(self._on_chore_done)

    async def _start_all(self) -> None:
        if self._own:
            await self._own[1].open()
        starting = asyncio.gather(*map(self._start, self._running.values()))
        # Better after the start-up lines, but one plugin that is slow must not keep them shut.
        await asyncio.wait([starting], timeout=_DOOR_DELAY_SECONDS)
        for socket_path in self._remotes:
            self._add_chore(socket_path.serve())
        await starting
        self.is_ready = True
        self._systemd.send("READY=1")
        self._warn_of_missing_ports()
        if self.services.options.hints:
            self.services.terminal.say(await hints(self))

    def _warn_of_missing_ports(self) -> None:
        patchbay = self.services.wiring.patchbay
        foreign = patchbay.foreign_ports()
        asked = {wire for plan in self._plan.plans for wire in plan.wires}
        for wire in sorted(asked & patchbay.wanted):
            if (ports := foreign.intersection(wire)) and not patchbay.is_present(wire):
                hint = suggestion(ports.pop().partition(":")[0], self.slots) if self._own else ""
                self.services.terminal.warn(
                    f"Cannot wire {wire[0]} to {wire[1]}: a port is missing or of another kind. "
                    f"It will be wired when it can be.{hint}"
                )

    def _tick(self) -> None:
        self._systemd.tick()
        if self.services.listeners:
            self.services.ticker.hurry()
        for slot in self.slots.values():
            with self.services.surviving():
                slot.tick()

    def _on_chore_done(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and task.exception():
            self._error = self._error or task.exception()
            self._stop_requested.set()

    async def _shut_down(self) -> None:
        from ..jack import temporary_jackd

        self._systemd.send("STOPPING=1")
        for chore in self._chores:
            chore.cancel()
        members = list(self._running.values())
        await asyncio.gather(*(each.stop() for each in members), self.services.wiring.close())
        for socket_path in self._remotes:
            socket_path.close()
        sockets = [each.socket for each in members]
        if self._own:
            lock, own_socket = self._own
            own_socket.stop_listening()
            lock.release()
            sockets.append(own_socket)
        await self.services.server.finish_starting()
        temporary_jackd.stop_if_unused()

        # Those who asked for the stop get their answer before the sockets close.
        self._stopped.set()
        await asyncio.sleep(0.005)
        for each in sockets:
            each.close()
