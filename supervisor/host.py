"""One running plugin: its memory, processes, checkpoints and window, put together."""

import asyncio
import os
import shutil
import time
from collections import deque

import msgspec
from msgspec.structs import replace

from ..lv2.atoms import decode_value
from ..lv2.errors import LumaError
from ..lv2.model import Parameter, Plugin
from ..lv2.state import unpack
from ..lv2.state_reader import read_default_state
from ..lv2.support import atom_buffer_size
from ..shm.block import ControlBlock
from ..shm.stage import Stage
from ..shm.urids import Urids
from ..shm.vitals import Vitals
from . import places, procfs
from .adoption import Orphan, find_orphans
from .checkpoint_store import FORMAT_VERSION, Archive, Checkpoint, Store, carry_over
from .checkpointer import Checkpointer
from .claim import Claim
from .controls import USUAL_SAMPLE_RATE, Controls
from .crew import Crew
from .debugging.coroner import Coroner
from .debugging.reloader import Reloader
from .debugging.twin import Twin
from .dsp import Dsp
from .keeper import Keeper
from .librarian import Librarian
from .midi_control import MidiControl
from .patchbay import Wire
from .plan import Plan
from .plugin_log import PluginLog
from .reporter import Reporter
from .services import Services
from .shelf import Shelf
from .tone import Tone
from .watchdog import Watchdog
from .window import Window

_LAST_CHECKPOINT_SECONDS = 0.8
_COMMAND_PATIENCE_SECONDS = 120


class Host:
    def __init__(self, plan: Plan, services: Services, claim: Claim) -> None:
        """Nothing is started or changed yet, so an error here costs an orphan nothing."""
        self.plan = plan
        self.name = plan.name
        self.settings = plan.settings
        self.services = services
        self.claim = claim
        self.log = PluginLog(
            plan.name, services.terminal.warn, unlimited=services.options.is_verbose
        )
        self.has_values = asyncio.Event()
        """Set once the controls have their first values, so that a command may change them."""
        self.recent_commands: deque[str] = deque(maxlen=20)
        self._archive = Archive(plan.name, plan.plugin.uri)
        self._orphans = find_orphans(claim.folder, plan.name)
        self._resumed: Store | None = None
        if not self._orphans:
            claim.empty()
            shutil.rmtree(places.scratch_root(self.name), ignore_errors=True)
        self.shelf = Shelf(claim.folder / "states")
        self._reloader = Reloader(self) if services.options.watch else None
        if self._orphans:
            self._attach_memory(self._orphans)
        else:
            self._create_memory()

        self.crew = Crew(self.name, self.settings, services, self.urids, self.stage, self.log)
        self.keeper = Keeper(self, self.crew, services)
        self.reporter = Reporter(self)
        self.coroner = Coroner(self)
        self.twin = Twin(self)
        self.librarian = Librarian(self)
        self.midi = MidiControl(self)
        self.window = Window(self)
        self.checkpointer = Checkpointer(
            self.keeper,
            self.shelf,
            self._archive,
            self.urids,
            self.settings.checkpoint_interval,
            self.describe,
            self.reporter.warn_once,
        )
        self._watchdog = Watchdog(self.keeper)
        self._preset = self.librarian.read(plan.preset) if plan.preset else None
        self._cycles = -1
        self._wishes: set[Wire] = set()

    @property
    def plugin(self) -> Plugin:
        return self.controls.plugin

    @property
    def state(self) -> str:
        keeper, player = self.keeper, self.crew.player
        if self.is_debugged:
            return "debugging"
        if (player is None or player.is_retired) and not self.services.server.is_running:
            return "waiting-for-jack"
        if keeper.failure:
            return "failed"
        if not keeper.has_played:
            return "starting"
        crashing = any(
            dsp.played and dsp.is_dying and not dsp.is_retired for dsp in self.crew.members
        )
        return "recovering" if keeper.is_recovering or crashing or player is None else "playing"

    @property
    def is_debugged(self) -> bool:
        pids = [dsp.pid for dsp in self.crew.members] + [
            self.window.pid,
            self.services.wiring.agent_pid,
            os.getpid(),
        ]
        return any(procfs.tracer(pid) for pid in pids if pid)

    async def run(self) -> None:
        """Raises LumaError if the plugin cannot be started; otherwise runs until cancelled."""
        if self._orphans:
            self._adopt()
        else:
            self._resume()
        await self.keeper.run()

    async def stop(self) -> None:
        """Call once run() has been cancelled."""
        closing = asyncio.create_task(self.window.close())
        await self.checkpoint()
        await asyncio.gather(
            closing,
            self.crew.dismiss(),
            self.twin.end(),
            self.coroner.finish(_LAST_CHECKPOINT_SECONDS),
        )
        if self._reloader:
            self._reloader.close()
        self.services.wiring.patchbay.forget(self.crew.public_name)

    def tick(self) -> None:
        self._watchdog.tick()
        self.keeper.tick()
        self.window.tick()
        self.controls.read_reports()
        self.reporter.tick()
        if self._reloader:
            self._reloader.tick()
        if self._wishes != (wishes := self.services.wiring.patchbay.wishes):
            self._wishes = set(wishes)
            self.note_change()
        if self.checkpointer.is_due():
            self.services.in_background(self.checkpointer.take())
        # Not every server says goodbye.
        cycles, before = self.stage.counters.cycles, self._cycles
        self._cycles = cycles
        if cycles == before and self.crew.player and not self.services.server.is_running:
            self.services.in_background(self.keeper.lose_server())

    async def playing(self) -> Dsp:
        """The player, once there is one that can take requests under its own name."""
        deadline = time.monotonic() + _COMMAND_PATIENCE_SECONDS
        while True:
            state, player = self.state, self.crew.player
            if (
                player
                and player.played
                and not player.is_held
                and state in ("playing", "debugging")
            ):
                has_name = player.client == self.crew.public_name and player.is_announced
                if has_name or self.settings.tail or self.keeper.has_given_up_name:
                    return player
            is_held = bool(player and player.is_held)
            if state in ("failed", "waiting-for-jack") or is_held or time.monotonic() > deadline:
                raise LumaError(f"'{self.name}' is not playing; its state is '{state}'.")
            await asyncio.sleep(0.005)

    async def applied(self) -> None:
        """Give a plugin that plays the two cycles in which it takes up what was just sent."""
        counters, player = self.stage.counters, self.crew.player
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
        if unknown and (state := self.keeper.present().state):
            for item in unpack(state):
                uri, value = (
                    self.urids.unmap(item.key),
                    decode_value(self.urids, item.type, item.body),
                )
                if uri in unknown and uri is not None and value is not None:
                    controls.saved_parameter_values[uri] = value

    async def restart(self) -> None:
        self.refuse_while_debugging()
        if self.keeper.failure:
            self.keeper.retry_now()
            return
        await self.playing()
        await self.checkpoint()
        try:
            await self.keeper.switch(None)
        except LumaError as error:
            raise LumaError(f"Cannot restart: {error}. The old instance plays on.") from error
        self.keeper.restarts += 1
        await self.playing()

    def refuse_while_debugging(self) -> None:
        if any(procfs.tracer(dsp.pid) for dsp in self.crew.members):
            raise LumaError("That would replace a process that is being debugged. Detach first.")

    async def checkpoint(self) -> None:
        """Take one now, but do not wait long for it."""
        await self.applied()
        taking = self.services.in_background(self.checkpointer.take())
        await asyncio.wait([taking], timeout=_LAST_CHECKPOINT_SECONDS)

    def note_change(self) -> None:
        """For what belongs in a checkpoint, but changes without the DSP's knowing."""
        self.checkpointer.schedule.note_change(time.monotonic())

    def history(self) -> list[Tone]:
        return [checkpoint.tone for checkpoint in self.checkpointer.history]

    def first_tone(self) -> Tone:
        """Asked for once the sample rate is known, since some ranges depend on it."""
        controls, given = self.controls, dict(self.settings.controls)
        host_defaults = {
            port.symbol: port.scale.default
            for port in controls.host_inputs
            if not port.scale.trigger
        }
        tone = Tone({})
        if self.checkpointer.history:
            resumed = self.checkpointer.history[0]
            tone = resumed.tone
            # The same command line again should continue. Only a value that is new overrides.
            given = {key: value for key, value in given.items() if resumed.given.get(key) != value}
        elif self._preset:
            tone = self.librarian.tone_of(self._preset)
            self.librarian.label = self._preset.label
        self._preset = None

        changes = [controls.parse(name, typed, self.plan.folder) for name, typed in given.items()]
        tone = replace(tone, controls=controls.defaults() | host_defaults | tone.controls)
        tone = tone.with_changes(changes)
        controls.set([change for change in changes if change[0].scale.trigger])
        controls.parameter_values.update(tone.parameters)
        self.midi.publish()
        self.has_values.set()
        return tone

    def on_playing(self) -> None:
        self.reporter.on_playing()
        self.window.on_new_instance()
        self.twin.on_new_instance()

    def on_control_midi(self) -> None:
        self.midi.on_messages(self.controls.take_control_midi())

    def _create_memory(self) -> None:
        if self.services.options.resume:
            self._resumed = next(iter(self._archive.runs()), None)
        # With the same numbers for the same URIs, a state's bytes mean what they did.
        self.urids = Urids.create(self._resumed.read_urids() if self._resumed else ())
        self.stage = Stage.create()
        plugin = self.plan.plugin
        self.controls = self.make_controls(
            self._reloader.private_copy(plugin) if self._reloader else plugin
        )

    def make_controls(self, plugin: Plugin, like: Controls | None = None) -> Controls:
        """For a new build. If its ports are those of `like`, it shares that one's block."""
        if like and like.plugin.ports == plugin.ports:
            return self._controls_on(like.block, plugin, like.sample_rate)
        block = ControlBlock.create(len(plugin.ports), atom_buffer_size(plugin))
        controls = self._controls_on(block, plugin, like.sample_rate if like else USUAL_SAMPLE_RATE)
        controls.reset({port.symbol: controls.scale(port).default for port in controls.inputs})
        return controls

    def use_build(self, controls: Controls) -> None:
        controls.parameter_values = self.controls.parameter_values
        self.controls = controls
        self.midi.publish()

    def _controls_on(self, block: ControlBlock, plugin: Plugin, sample_rate: float) -> Controls:
        controls = Controls(plugin, block, self.urids)
        controls.sample_rate = sample_rate
        controls.default_state = self.shelf.keep_properties(read_default_state(plugin, self.urids))
        self.shelf.pin(controls.default_state)
        return controls

    def _attach_memory(self, orphans: list[Orphan]) -> None:
        self.stage = Stage(orphans[0].segments["stage"])
        lead = max(orphans, key=lambda orphan: orphan.description["pid"] == self.stage.player)
        plugin = msgspec.convert(lead.description["setup"]["plugin"], Plugin)
        if plugin.uri != self.plan.plugin.uri:
            raise LumaError(
                f"'{self.name}' is already running {plugin.name}, without a supervisor. "
                "Give this one another name with -n, or end that one with `luma-supervise stop`."
            )
        self.urids = Urids(lead.segments["urids"])
        block = ControlBlock(lead.segments["ports"], lead.segments["ui"])
        self.controls = self._controls_on(block, plugin, lead.description["sample_rate"])

    def _adopt(self) -> None:
        history, _ = self.checkpointer.live.read()
        self._continue_from(history)
        self.keeper.tone = history[0].tone if history else Tone({})
        for orphan in self._orphans:
            self.crew.adopt(
                orphan, self.controls, Vitals(orphan.segments["vitals"]), self.keeper.tone
            )
        self._orphans.clear()
        self.midi.publish()
        self.has_values.set()
        self.reporter.say("adopted the plugin that was still playing.")

    def _resume(self) -> None:
        checkpointer = self.checkpointer
        history, problems = self._resumed.read() if self._resumed else ([], [])
        for problem in problems:
            self.reporter.warn_once(f"{problem}.")
        if history:
            checkpointer.run = self._resumed
            for checkpoint in history:
                checkpointer.live.write(checkpoint, None)
            history = checkpointer.live.read()[0]
            self.reporter.say(f"resuming from the checkpoint of {time.ctime(history[0].time)}.")
        elif self.services.options.resume:
            self.reporter.say("there is no checkpoint to resume from.")
        self._continue_from(history)
        is_blank = not (history or self.settings.controls or self.plan.preset)
        checkpointer.spares_older_runs = is_blank and bool(self._archive.runs())

    def _continue_from(self, history: list[Checkpoint]) -> None:
        self.checkpointer.history = history
        wires = self.plan.wires
        if history:
            # To leave --connect off a command line is not to ask for a wire's removal.
            given = history[0].given_wires if wires or self.plan.is_from_file else ()
            wires = carry_over(history[0].wires, given, wires)
            self.midi.resume(history[0])
        # With no supervisor to notice, the user may have cut a wire that we still wish for.
        self.services.wiring.wish(wires, only_if_absent=bool(self._orphans))

    def describe(self, tone: Tone, number: int) -> Checkpoint:
        return Checkpoint(
            FORMAT_VERSION,
            self.plugin.uri,
            number,
            time.time(),
            tone,
            midi=tuple(self.midi.mappings),
            programs=tuple(self.midi.programs),
            wires=tuple(self.services.wiring.wishes_of(self.crew.public_name)),
            given=self.settings.controls,
            given_midi=self.settings.midi,
            given_programs=self.settings.programs,
            given_wires=tuple(self.plan.wires),
        )
