"""One running plugin. This only puts the parts together, and gives each what it needs."""

import asyncio
import os

from ...common.errors import LumaError
from ...common.plugin import Plugin
from ...shm.channel import Message
from ..config.plan import Plan
from ..dsp.connections import Connections
from ..dsp.controls import Controls
from ..dsp.crash_reporter import CrashReporter
from ..dsp.dsp_group import DspGroup
from ..dsp.midi_feedback import Feedback
from ..dsp.process import Dsp
from ..dsp.twin import Twin
from ..dsp.watchdog import Watchdog
from ..state.checkpoint_store import Given
from ..state.history import History
from ..state.state_cache import StateCache
from ..system.name_lock import NameLock
from ..system.plugin_log import PluginLog
from ..system.problem import ProblemList
from ..system.tasks import in_background
from ..ui.window import Window
from .announcer import Announcer
from .checkpointer import Checkpointer
from .control_trials import ControlTrials
from .crash_handler import CrashHandler
from .current_snapshot import CurrentSnapshot
from .diagnosis import Diagnosis
from .failover import Failover
from .midi_control import MidiControl, Program
from .mirror import Mirror
from .playback import Playback
from .preset_manager import OvertakenError, PresetManager
from .reloader import Builds, LateControls, Reloader
from .restart_policy import RestartPolicy
from .services import Services
from .slow_loads import Loader
from .startup import Origin, Startup
from .window_requests import WindowRequests

_LAST_REPORT_SECONDS = 0.6


class PluginSlot:
    def __init__(
        self, plan: Plan, services: Services, lock: NameLock, origin: Origin, *, must_start: bool
    ) -> None:
        """With `must_start`, run() fails if the plugin cannot be started, and does not retry."""
        self.plan, self.name, self.lock = plan, plan.name, lock
        self.reporter = reporter = services.reporter(plan.name)
        self._services, self._origin = services, origin
        settings, server, options = plan.settings, services.server, services.options
        log = PluginLog(plan.name, services.terminal.warn, unlimited=options.is_verbose)
        states = StateCache(lock.folder / "states")
        builds = Builds(plan.name) if options.watch else None
        controls = _first_controls(plan, origin, states, builds)

        connections = Connections(plan.name, services.wiring)
        self.group = group = DspGroup(
            plan.name,
            settings,
            controls,
            origin.handover,
            connections,
            server,
            services.spawner,
            log,
        )
        self.current = current = CurrentSnapshot(group)
        self.history = history = History(lock.folder, origin.archive, states, origin.urids)
        self.midi = midi = MidiControl(group, reporter, settings)
        self._feedback = Feedback(group, services.wiring)
        policy, given, interval = RestartPolicy(), Given.by(plan), settings.checkpoint_interval
        self.checkpointer = checkpointer = Checkpointer(
            group, current, history, states, policy, midi, reporter, given, interval
        )
        self.crash_reporter = CrashReporter(reporter, log, server, states, origin.urids)
        self.announcer = announcer = Announcer(
            group, current, history, checkpointer, self.crash_reporter, server, reporter
        )
        self.crashes = crashes = CrashHandler(
            group, current, history, policy, announcer, server, reporter, must_start=must_start
        )
        loader = Loader(group, current, reporter)
        self._failover = failover = Failover(
            group, current, crashes, checkpointer, loader, server, reporter, settings
        )
        self.playback = playback = Playback(
            group, current, crashes, server, self._other_pids, has_tail=settings.tail > 0
        )
        self.presets = presets = PresetManager(group, current, playback, failover, states, reporter)
        self.diagnosis = Diagnosis(
            group, current, crashes, loader, playback, wants_spare=settings.spare
        )
        self.problems = ProblemList(reporter)
        self._trials = ControlTrials(group, current, states, announcer, reporter)
        self.mirror = group.mirror_tape and Mirror(
            group, group.mirror_tape, current, checkpointer, states, reporter
        )
        self.twin = Twin(group, states, reporter, log, trace=options.trace)
        requests = WindowRequests(group, playback, presets, announcer)
        self.window = Window(settings, group, requests, services.spawner, reporter, log)
        self._startup = Startup(
            plan, group, current, history, checkpointer, presets, midi, reporter
        )
        self._late_controls = LateControls(group, failover, playback, reporter)
        self._watchdog = Watchdog(group, services.ticker)
        self._reloader = builds and Reloader(
            plan.plugin, builds, group, crashes, failover, playback, self.window, reporter
        )
        group.on_event, group.on_death = self._on_event, crashes.on_death
        midi.on_program.append(self._on_program)

    @property
    def controls(self) -> Controls:
        return self.group.controls

    @property
    def plugin(self) -> Plugin:
        return self.controls.plugin

    async def run(self) -> None:
        """Until it is cancelled."""
        self._startup.begin(self._origin, self._services.wiring)
        self._feedback.update()
        self.window.prepare()
        jobs = [self._trials.run(), *([self.mirror.run()] if self.mirror else [])]
        tasks = list(map(asyncio.create_task, jobs))
        try:
            await self._failover.run(self._startup.first_snapshot, self._on_playing)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def stop(self) -> None:
        """Call once run() has been cancelled."""
        self.group.is_stopping = True
        self.group.changes.notify()
        closing = asyncio.create_task(self.window.close())
        await self.checkpointer.take_last()
        self.checkpointer.note_settings()
        reports = self.crash_reporter.finish(_LAST_REPORT_SECONDS)
        await asyncio.gather(closing, self.group.retire_all(), self.twin.end(), reports)
        await self.checkpointer.flush()
        await self.crash_reporter.finish(_LAST_REPORT_SECONDS)  # Of a crash in cleanup
        if self._reloader:
            self._reloader.close()

    async def restart(self) -> None:
        self.playback.refuse_while_debugging()
        self.crashes.retry_now()
        self._trials.forget()
        if self.crashes.failure:
            return
        await self.playback.player()
        try:
            await self._failover.restart()
        except LumaError as error:
            raise LumaError(f"Cannot restart: {error}. The old instance plays on.") from error
        self.crashes.restarts += 1
        await self.playback.player()

    async def start_twin(self) -> int:
        player = await self.playback.player()
        await self.checkpointer.take_now()
        return await self.twin.start(player, self.current.get())

    def tick(self) -> None:
        ticker = self._services.ticker
        self._watchdog.tick()
        if (xruns := self.group.connections.take_xruns()) and self.group.player:
            counters = self.group.handover.counters
            counters.xruns = (counters.xruns + xruns) & 0xFFFFFFFF
        self.crashes.tick()
        self.window.tick(ticker.seconds)
        if self.controls.read_reports() | bool(self._reloader and self._reloader.tick()):
            ticker.hurry()
        self.announcer.tick()
        self.checkpointer.tick(on_change=ticker.hurry)
        if not self.playback.tick(ticker.seconds):
            self.group.changes.notify()
            # Not every server says goodbye.
            if self.group.player and not self._services.server.is_running:
                in_background(self._failover.lose_server())
        if self.mirror:
            self.mirror.tick(ticker.seconds)
        of_mirror = self.mirror.problems() if self.mirror else ()
        self.problems.update([*self.diagnosis.problems(), *of_mirror])

    def _other_pids(self) -> tuple[int | None, ...]:
        return self.window.pid, self._services.wiring.agent_pid, os.getpid()

    def _on_playing(self, player: Dsp) -> None:
        self.announcer.on_playing(player)
        self.window.on_new_instance()
        self.twin.on_new_instance()

    def _on_event(self, event: Message) -> None:
        match event["event"]:
            case "server-gone":
                in_background(self._failover.lose_server())
            case "control-midi":
                self.midi.read_messages()
            case "new-controls":
                self._late_controls.follow(event["plugin"])
            case "new-build":
                self._trials.forget()
                self.midi.publish()
                self._feedback.update()

    def _on_program(self, program: Program) -> None:
        number = program.among(len(self.midi.programs))

        async def load(text: str) -> None:
            try:
                await self.presets.load(self.presets.find(text, self.plan.folder))
            except OvertakenError:
                pass
            except (LumaError, OSError) as error:
                self.reporter.warn(f"program {number}: {error}")

        if number < len(self.midi.programs):
            in_background(load(self.midi.programs[number]))


def _first_controls(
    plan: Plan, origin: Origin, states: StateCache, builds: Builds | None
) -> Controls:
    if origin.adopted:
        plugin, shm, sample_rate = origin.adopted
        controls = Controls(plugin, plan.format, origin.urids, states, shm)
        controls.sample_rate = sample_rate
        return controls
    plugin = builds.private_copy(plan.plugin) if builds else plan.plugin
    return Controls(plugin, plan.format, origin.urids, states)
