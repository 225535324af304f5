"""One running plugin: its memory, processes, checkpoints and window, put together."""

import asyncio
import os
import time
from collections import deque

from ...common.errors import LumaError
from ...common.plugin import Parameter, Plugin
from ...common.state import unpack
from ...lv2.atoms import decode_value
from ...lv2.state_reader import read_default_state
from ...lv2.support import atom_buffer_size
from ...shm.control_block import ControlBlock
from ..config.control_names import USUAL_SAMPLE_RATE
from ..config.plan import Plan
from ..dsp.controls import Controls
from ..dsp.crash_reporter import CrashReporter
from ..dsp.dsp_group import DspGroup
from ..dsp.process import Dsp
from ..jack.patchbay import Wire
from ..state.snapshot import Snapshot
from ..state.state_cache import StateCache
from ..system import procfs
from ..system.name_lock import NameLock
from ..system.plugin_log import PluginLog
from ..ui.window import Window
from .checkpointer import Checkpointer
from .failover import Failover
from .midi_control import MidiControl
from .preset_manager import PresetManager
from .reloader import Reloader
from .reporter import Reporter
from .services import Services
from .startup import Startup
from .twin import Twin
from .watchdog import Watchdog

_PARTING_SECONDS = 0.6
"""For each of the last checkpoint and the last crash report, when we stop."""
_COMMAND_PATIENCE_SECONDS = 120


class PluginSlot:
    def __init__(self, plan: Plan, services: Services, lock: NameLock) -> None:
        self.plan = plan
        self.name = plan.name
        self.settings = plan.settings
        self.services = services
        self.lock = lock
        self.log = PluginLog(
            plan.name, services.terminal.warn, unlimited=services.options.is_verbose
        )
        self.has_values = asyncio.Event()
        """Set once the controls have their first values, so that a command may change them."""
        self.recent_commands: deque[str] = deque(maxlen=20)

        self.startup = Startup(self)
        self.urids, self.handover = self.startup.urids, self.startup.handover
        self.state_cache = StateCache(lock.folder / "states")
        self._reloader = Reloader(self) if services.options.watch else None
        if self.startup.adopted:
            self.controls = self._controls_on(*self.startup.adopted)
        elif self._reloader:
            self.controls = self.make_controls(self._reloader.private_copy(plan.plugin))
        else:
            self.controls = self.make_controls(plan.plugin)

        self.group = DspGroup(
            self.name, self.settings, services, self.urids, self.handover, self.log
        )
        self.failover = Failover(self, self.group)
        self.crash_handler = self.failover.crash_handler
        self.reporter = Reporter(self)
        self.checkpointer = Checkpointer(self)
        self.crash_reporter = CrashReporter(self)
        self.twin = Twin(self)
        self.presets = PresetManager(self)
        self.midi = MidiControl(self)
        self.window = Window(self)
        self._watchdog = Watchdog(self.failover, services.ticker)
        self._cycles = -1
        self._wanted_wires: set[Wire] = set()

    @property
    def plugin(self) -> Plugin:
        return self.controls.plugin

    @property
    def state(self) -> str:
        failover, player, members = self.failover, self.group.player, self.group.members
        others = (self.window.pid, self.services.wiring.agent_pid, os.getpid())
        if any(procfs.tracer(pid) for pid in (*(dsp.pid for dsp in members), *others) if pid):
            return "debugging"
        if (player is None or player.is_retired) and self.services.server.is_missed:
            return "waiting-for-jack"
        if self.crash_handler.failure:
            return "failed"
        if not failover.has_played:
            return "starting"
        is_crashing = any(dsp.played and dsp.is_dying and not dsp.is_retired for dsp in members)
        return (
            "recovering" if failover.is_recovering or is_crashing or player is None else "playing"
        )

    async def run(self) -> None:
        """Raises LumaError if the plugin cannot be started; otherwise runs until cancelled."""
        self.startup.begin()
        await self.failover.run()

    async def stop(self) -> None:
        """Call once run() has been cancelled."""
        self.group.is_disbanded = True
        closing = asyncio.create_task(self.window.close())
        await self.last_checkpoint()
        self.checkpointer.note_settings()
        await asyncio.gather(
            closing,
            self.group.dismiss(),
            self.twin.end(),
            self.crash_reporter.finish(_PARTING_SECONDS),
        )
        await self.checkpointer.flush()
        if self._reloader:
            self._reloader.close()

    def tick(self) -> None:
        self._watchdog.tick()
        self.crash_handler.tick()
        self.window.tick()
        if self.controls.read_reports():
            self.services.ticker.hurry()
        self.reporter.tick()
        if self._reloader:
            self._reloader.tick()
        if self._wanted_wires != (wanted := self.services.wiring.patchbay.wanted):
            self._wanted_wires = set(wanted)
            self.note_change()
        if self.checkpointer.is_due():
            self.services.in_background(self.checkpointer.take())
        # Not every server says goodbye.
        cycles, before = self.handover.counters.cycles, self._cycles
        self._cycles = cycles
        if cycles == before and self.group.player and not self.services.server.is_running:
            self.services.in_background(self.failover.lose_server())

    def on_playing(self) -> None:
        self.reporter.on_playing()
        self.window.on_new_instance()
        self.twin.on_new_instance()

    async def await_values(self) -> None:
        """A control has no value, and perhaps no range, until JACK's sample rate is known."""
        while not self.has_values.is_set():
            if self.services.server.is_missed or self.group.is_disbanded:
                raise self._not_playing()
            await asyncio.sleep(0.005)

    async def playing(self) -> Dsp:
        """The player, once there is one that can take requests under its own name."""
        deadline = time.monotonic() + _COMMAND_PATIENCE_SECONDS
        while True:
            state, player = self.state, self.group.player
            is_stuck = self.group.is_disbanded or (player and player.is_held)
            if is_stuck or state in ("failed", "waiting-for-jack") or time.monotonic() > deadline:
                raise self._not_playing()
            if player and player.played and state in ("playing", "debugging"):
                has_name = player.client == self.group.public_name and player.is_announced
                if has_name or self.settings.tail or self.failover.has_given_up_name:
                    return player
            await asyncio.sleep(0.005)

    async def applied(self) -> None:
        """Give a plugin that plays the two cycles in which it takes up what was just sent."""
        counters, player = self.handover.counters, self.group.player
        if player and player.played and not player.is_held:
            goal = counters.cycles + 2
            deadline = time.monotonic() + 0.02 + 3 * player.period / player.sample_rate
            while counters.cycles < goal and time.monotonic() < deadline:
                await asyncio.sleep(0.002)

    async def refresh_parameters(self, parameter: Parameter | None = None) -> None:
        """Ask the plugin. If it has never told, what it last saved is the best guess."""
        controls = self.controls
        if self.state == "playing":
            await controls.ask_plugin(parameter)
        unknown = {each.uri for each in self.plugin.parameters} - controls.parameter_values.keys()
        if unknown and (state := self.failover.present().state):
            for item in unpack(state):
                found = self.plugin.parameter_called(self.urids.unmap(item.key) or "")
                value = decode_value(self.urids, item.type, item.body)
                if found and value is not None:
                    controls.saved_parameter_values[found.uri] = value

    async def restart(self) -> None:
        self.refuse_while_debugging()
        if self.crash_handler.failure:
            self.crash_handler.retry_now()
            return
        await self.playing()
        try:
            await self.failover.switch(None)
        except LumaError as error:
            raise LumaError(f"Cannot restart: {error}. The old instance plays on.") from error
        self.crash_handler.restarts += 1
        await self.playing()

    def refuse_while_debugging(self) -> None:
        if any(procfs.tracer(dsp.pid) for dsp in self.group.members):
            raise LumaError("That would replace a process that is being debugged. Detach first.")

    async def checkpoint(self) -> None:
        """Take one now, of all that has been asked of the plugin so far."""
        await self.applied()
        await asyncio.shield(self.services.in_background(self.checkpointer.take(patiently=True)))

    async def last_checkpoint(self) -> None:
        """The same, but do not wait long for it."""
        await asyncio.wait(
            [self.services.in_background(self.checkpoint())], timeout=_PARTING_SECONDS
        )

    def note_change(self) -> None:
        """For what belongs in a checkpoint, but changes without the DSP's knowing."""
        self.checkpointer.schedule.note_change(time.monotonic())

    def history(self) -> list[Snapshot]:
        return [checkpoint.snapshot for checkpoint in self.checkpointer.history]

    def make_controls(self, plugin: Plugin, like: Controls | None = None) -> Controls:
        """For a new build. If its ports are those of `like`, it shares that one's block."""
        if like and like.plugin.ports == plugin.ports:
            return self._controls_on(plugin, like.shm, like.sample_rate)
        block = ControlBlock.create(len(plugin.ports), atom_buffer_size(plugin))
        controls = self._controls_on(plugin, block, like.sample_rate if like else USUAL_SAMPLE_RATE)
        controls.reset({port.symbol: controls.scale(port).default for port in controls.inputs})
        return controls

    def use_build(self, controls: Controls) -> None:
        controls.parameter_values = self.controls.parameter_values
        self.controls = controls
        self.midi.publish()

    def _controls_on(self, plugin: Plugin, block: ControlBlock, sample_rate: float) -> Controls:
        controls = Controls(plugin, block, self.urids)
        controls.sample_rate = sample_rate
        controls.default_state = self.state_cache.keep_properties(
            read_default_state(plugin, self.urids)
        )
        self.state_cache.pin(controls.default_state)
        return controls

    def _not_playing(self) -> LumaError:
        return LumaError(f"'{self.name}' is not playing; its state is '{self.state}'.")
