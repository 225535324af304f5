"""One supervisor and its plugins, from start to exit. A single plugin is a rig of one."""

import asyncio
import signal
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Sequence
from pathlib import Path
from typing import Protocol

from ...common.errors import LumaError
from ...shm.channel import Message
from ...shm.rig.state import RigState
from ..config.formats import Formats
from ..config.plan import Plan
from ..config.rig_plan import MAX_PLUGINS, RigPlan
from ..dsp.adoption import Orphan, find_orphans
from ..dsp.lifecycle import Defect
from ..jack import temporary_jackd
from ..jack.graph import Wire
from ..jack.ports import CLOCK_PORT
from ..slot.plugin_slot import PluginSlot
from ..slot.services import Services
from ..slot.startup import Origin
from ..slot.status import StatusFeed
from ..system import paths
from ..system.name_lock import NameLock
from ..system.plugin_log import PluginLog
from ..system.systemd import Notifier
from ..system.tasks import collect_garbage_soon
from . import plugin_list
from .checkpointer import RigCheckpointer
from .master import Master
from .midi import RigMidi
from .scenes import Scenes
from .spares import Spares

_REMOTE_DELAY_SECONDS = 1.0
_LAST_REPLY_SECONDS = 0.1


class Remote(Protocol):
    """A way in. Its constructor claims whatever it needs, so that errors come before any sound."""

    async def serve(self) -> None:
        """Runs until it is cancelled."""

    def close(self) -> None: ...


class ControlSocket(Protocol):
    async def open(self) -> None: ...

    def stop_listening(self) -> None: ...

    def close(self) -> None:
        """Call after stop_listening()."""


MakeSocket = Callable[["Rig", PluginSlot | None, Path], ControlSocket]


class _Running:
    """A slot, with the task and the socket that go with it."""

    def __init__(self, slot: PluginSlot, socket: ControlSocket) -> None:
        self.slot = slot
        self.socket = socket
        self.feed = StatusFeed(slot)
        self.task: asyncio.Task[None] | None = None
        self._stopping: asyncio.Task[None] | None = None

    async def start(self) -> None:
        """Returns once the plugin plays, or has been found to keep failing."""
        group, crashes = self.slot.group, self.slot.crashes
        self.task = task = asyncio.create_task(self.slot.run())
        task.add_done_callback(lambda _: group.changes.notify())
        await self.socket.open()
        await group.changes.until(lambda: group.has_played or crashes.failure or task.done(), None)
        if task.done() and not task.cancelled():
            task.result()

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
    def __init__(
        self, plan: RigPlan, services: Services, formats: Formats, make_socket: MakeSocket
    ) -> None:
        self.name = plan.name
        self.folder = plan.folder
        self.services = services
        self.formats = formats
        self.slots: dict[str, PluginSlot] = {}
        reporter = services.reporter(plan.name)
        self.master = master = Master(services.spawner, reporter)
        self.scenes = scenes = Scenes(plan, self.slots, master, reporter)
        self.midi = midi = RigMidi(master, scenes, reporter)
        self.checkpointer = RigCheckpointer(plan, self.slots, master, scenes, midi, reporter)
        self._spares = Spares(self.slots, services.wiring, reporter)
        services.spawner.make_room = self._spares.make_room
        services.spawner.clock_sender = plan.plans[0].name if plan.sends_clock else None
        self.is_ready = False
        self.remote_log = PluginLog(plan.name, services.terminal.warn)
        """For what is said to a FIFO or by OSC, which may flood us with mistakes."""
        self.plan = plan
        self._make_socket = make_socket
        self._running: dict[str, _Running] = {}
        self._remotes: list[Remote] = []
        self._own: tuple[NameLock, ControlSocket] | None = None
        self._tasks: list[asyncio.Task[None]] = []
        self._systemd = Notifier()
        self._stop_requested = asyncio.Event()
        self._stopped = asyncio.Event()
        self._error: BaseException | None = None

    async def run(self, remotes: Iterable[Remote], on_ready: Callable[[], Awaitable[None]]) -> None:
        """Play until told to stop. Raises LumaError if it cannot be started."""
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            # nohup has asked us to outlive the terminal.
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                loop.add_signal_handler(number, self._stop_requested.set)
        try:
            self._add_task(self._start_all(remotes, on_ready))
            await self._stop_requested.wait()
        finally:
            self.services.ticker.stop()
            await self._shut_down()
        if self._error:
            raise self._error

    async def add(self, plan: Plan) -> None:
        (running,) = await self._enrol([plan], must_start=True)
        try:
            await self._start(running)
        except Exception:
            await self.remove(running.slot)
            raise
        running.slot.reporter.emit("added")

    async def remove(self, slot: PluginSlot) -> None:
        if running := self._running.get(slot.name):
            await running.stop()
            wires = slot.group.connections.wanted()
            slot.group.connections.forget()
            self._running.pop(slot.name, None)
            self.slots.pop(slot.name, None)
            if self.services.spawner.clock_sender == slot.name and self.slots:
                self._pass_clock_on(slot, wires)
            self._list_plugins()
            slot.reporter.emit("removed")
            asyncio.get_running_loop().call_later(_LAST_REPLY_SECONDS, running.socket.close)
            collect_garbage_soon()
            if not self.slots:
                self._stop_requested.set()

    async def stop(self) -> None:
        self._stop_requested.set()
        await self._stopped.wait()

    def begin_listening(self) -> None:
        """Changes count from now, and not from the next tick."""
        self.services.ticker.hurry()
        for running in self._running.values():
            running.feed.report_changes()

    def status(self) -> Message:
        """What the status of each of its plugins says of the rig."""
        own = {"rig": {"name": self.name, **self.master.volume()}}
        return self.scenes.status() | self.master.clock_status() | own

    def report_changes(self) -> None:
        """Of the clock and the volume, to listeners and to the checkpoint."""
        self.master.mark_outputs(self.slots.values(), self.services.wiring.wanted)
        if self.master.report_changes():
            self.services.ticker.hurry()
        self.checkpointer.tick()

    async def _enrol(self, plans: Sequence[Plan], *, must_start: bool) -> list[_Running]:
        """Take the names, and find whatever still plays under them. Nothing is started."""
        if self._stop_requested.is_set():
            raise LumaError("The rig is stopping.")
        if len(self.slots) + len(plans) > MAX_PLUGINS:
            raise LumaError(f"A rig can have at most {MAX_PLUGINS} plugins.")
        services, locks = self.services, {}
        try:
            for plan in plans:
                locks[plan.name] = NameLock(plan.name)
            found = await asyncio.gather(
                *(
                    find_orphans(lock.folder, services.reporter(name))
                    for name, lock in locks.items()
                )
            )
            if not self.slots:
                self._begin(found)
            for plan, orphans in zip(plans, found, strict=True):
                lock = locks[plan.name]
                # One that ended as we came leaves only its checkpoints to go on from.
                resume = services.options.resume or orphans is not None
                origin = Origin(plan, lock, orphans or [], resume=resume)
                slot = PluginSlot(plan, services, lock, origin, must_start=must_start)
                slot.midi.on_program.append(self.scenes.on_program)
                slot.midi.on_messages = self.midi.read_messages
                slot.midi.control_channel = self.plan.settings.control_channel
                socket = self._make_socket(self, slot, lock.folder / paths.SOCKET_NAME)
                self._running[plan.name], self.slots[plan.name] = _Running(slot, socket), slot
                del locks[plan.name]
        finally:
            for lock in locks.values():
                lock.release()
        self._list_plugins()
        return [self._running[plan.name] for plan in plans]

    def _begin(self, found: Sequence[list[Orphan] | None]) -> None:
        """Take up the rig where it was, if its plugins still play or the user asks for it."""
        orphans = [orphan for each in found for orphan in each or ()]
        if orphans:
            self.services.spawner.rig_state = RigState(orphans[0].segments["rig"])
        resume = self.services.options.resume or any(each is not None for each in found)
        self.checkpointer.resume(resume=resume, is_adopting=bool(orphans))
        self.master.report_changes()

    def _pass_clock_on(self, removed: PluginSlot, wires: Iterable[Wire]) -> None:
        heir = next(iter(self.slots.values()))
        old, new = (f"{slot.group.public_name}:{CLOCK_PORT}" for slot in (removed, heir))
        self.services.wiring.want((new, sink) for source, sink in wires if source == old)
        self.services.spawner.clock_sender = heir.name
        for dsp in heir.group.members:
            dsp.defect = Defect.OUTDATED  # A process gets its ports when it starts.
        heir.group.changes.notify()

    def _list_plugins(self) -> None:
        plugin_list.write(self.name, [slot.plan for slot in self.slots.values()])

    def _add_task(self, job: Coroutine[None, None, None]) -> None:
        self._tasks.append(asyncio.create_task(job))
        self._tasks[-1].add_done_callback(self._on_task_done)

    async def _start(self, running: _Running) -> None:
        await running.start()
        if running.task:
            running.task.add_done_callback(self._on_task_done)

    async def _start_all(
        self, remotes: Iterable[Remote], on_ready: Callable[[], Awaitable[None]]
    ) -> None:
        services, plans = self.services, self.plan.plans
        if self.name not in (plan.name for plan in plans):
            lock = NameLock(self.name)
            self._own = lock, self._make_socket(self, None, lock.folder / paths.SOCKET_NAME)
        plans = plans + plugin_list.added_before(self.plan, self.formats, services.terminal.warn)
        # One plugin's failure must not silence the others.
        members = await self._enrol(plans, must_start=len(plans) == 1)
        for remote in remotes:
            self._remotes.append(remote)
        services.wiring.want(self.plan.other_wires)
        self._add_task(services.wiring.run())
        services.ticker.start(self._tick)
        self._add_task(self.checkpointer.run())
        self._add_task(self.midi.show_scenes())

        if self._own:
            await self._own[1].open()
        self._spares.hold_back()
        starts = [asyncio.create_task(self._start(member)) for member in members]
        self._add_task(self._spares.release_after(starts))
        starting = asyncio.gather(*starts)
        # Better after the start-up lines, but one plugin that is slow must not keep them shut.
        await asyncio.wait([starting], timeout=_REMOTE_DELAY_SECONDS)
        for remote in self._remotes:
            self._add_task(remote.serve())
        await starting
        self.is_ready = True
        self._systemd.send("READY=1")
        await on_ready()

    def _tick(self) -> None:
        self._systemd.tick()
        if not self.services.ticker.is_waking:
            self.services.wiring.tick()
        if self.services.listeners:
            self.services.ticker.hurry()
        for running in self._running.values():
            if running.task:
                with self.services.terminal.surviving():
                    running.slot.tick()
                    running.feed.tick()
        with self.services.terminal.surviving():
            self._spares.update()
            if self.master.state.is_in_use:
                self.midi.read_messages()
                self.scenes.tick()
                self.report_changes()
            else:
                self.checkpointer.write_if_due()

    def _on_task_done(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and task.exception():
            self._error = self._error or task.exception()
            self._stop_requested.set()

    async def _shut_down(self) -> None:
        self._systemd.send("STOPPING=1")
        for task in self._tasks:
            task.cancel()
        members = list(self._running.values())
        stopping = asyncio.gather(*(each.stop() for each in members), self.services.wiring.close())
        await self.checkpointer.finish(stopping)
        for remote in self._remotes:
            remote.close()
        sockets = [each.socket for each in members]
        if self._own:
            lock, own_socket = self._own
            own_socket.stop_listening()
            # `stop` finds by this folder what we could not adopt.
            lock.release(keep=plugin_list.has_orphans(self.name))
            sockets.append(own_socket)
        await self.services.server.finish_starting()
        temporary_jackd.stop_if_unused()

        # Those who asked for the stop get their answer before the sockets close.
        self._stopped.set()
        await asyncio.sleep(0.005)
        for each in sockets:
            each.close()
