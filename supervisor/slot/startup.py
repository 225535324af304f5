"""How a plugin begins: afresh, from a checkpoint on disk, or from processes that still play."""

import shutil
import time
from typing import TYPE_CHECKING

import msgspec
from msgspec.structs import replace

from ...common.errors import LumaError
from ...common.plugin import Plugin, Value
from ...shm.control_block import ControlBlock
from ...shm.handover import Stage
from ...shm.health import Vitals
from ...shm.urids import Urids
from ..config.control_names import Control
from ..dsp.adoption import find_orphans
from ..state.checkpoint_store import Archive, Checkpoint, Given, carry_over
from ..state.snapshot import Tone
from ..system import paths

if TYPE_CHECKING:
    from .plugin_slot import Host


class Opening:
    def __init__(self, host: "Host") -> None:
        """Finds or makes the shared memory. An error here costs an orphan nothing."""
        plan, settings = host.plan, host.settings
        self.archive = Archive(plan.name, plan.plugin.uri)
        self.given = Given(
            plan.preset.uri if plan.preset else None,
            settings.controls,
            settings.midi,
            settings.programs,
            tuple(plan.wires),
        )
        self.adopted: tuple[Plugin, ControlBlock, int] | None = None
        """What the orphans run, their control block, and their sample rate."""
        self._host = host
        self._orphans = find_orphans(host.claim.folder, plan.name)
        self._resumed = None
        if self._orphans:
            self.urids, self.stage = self._attach()
            return

        host.claim.empty()
        shutil.rmtree(paths.scratch_root(plan.name), ignore_errors=True)
        if host.services.options.resume:
            self._resumed = next(iter(self.archive.runs()), None)
        # With the same numbers for the same URIs, a state's bytes mean what they did.
        self.urids = Urids.create(self._resumed.read_urids() if self._resumed else ())
        self.stage = Stage.create()

    def begin(self) -> None:
        if self._orphans:
            self._adopt()
        else:
            self._resume()

    def first_tone(self) -> Tone:
        """Asked for once the sample rate is known, since some ranges depend on it."""
        host, controls = self._host, self._host.controls
        last = next(iter(host.checkpointer.history), None)
        tone = last.tone if last else Tone({})
        if host.plan.preset and not (last and last.given.preset == self.given.preset):
            tone, last = host.librarian.tone_of(host.librarian.read(host.plan.preset)), None
            host.librarian.label = host.plan.preset.label

        own = {port.symbol: port.scale.default for port in controls.host_inputs}
        changes = self._new_values(last)
        tone = replace(tone, controls=controls.defaults() | own | tone.controls)
        tone = tone.with_changes(changes)
        controls.set([change for change in changes if change[0].scale.trigger])
        controls.parameter_values.update(tone.parameters)
        host.midi.publish()
        host.has_values.set()
        return tone

    def _new_values(self, last: Checkpoint | None) -> list[tuple[Control, Value]]:
        """The same command line again should continue, so only a value that is new overrides."""
        return [
            self._host.controls.parse(name, typed, self._host.plan.folder)
            for name, typed in self.given.controls.items()
            if not last or last.given.controls.get(name) != typed
        ]

    def _attach(self) -> tuple[Urids, Stage]:
        stage = Stage(self._orphans[0].segments["stage"])
        lead = max(self._orphans, key=lambda orphan: orphan.description["pid"] == stage.player)
        plugin = msgspec.convert(lead.description["setup"]["plugin"], Plugin)
        if plugin.uri != self._host.plan.plugin.uri:
            raise LumaError(
                f"'{self._host.name}' is already running {plugin.name}, without a supervisor. "
                "Choose another name, or end that one with `luma-supervise stop`."
            )
        block = ControlBlock(lead.segments["ports"], lead.segments["ui"])
        self.adopted = plugin, block, lead.description["sample_rate"]
        return Urids(lead.segments["urids"]), stage

    def _adopt(self) -> None:
        host = self._host
        history, _ = host.checkpointer.live.read()
        self._continue_from(history)
        host.keeper.tone = tone = history[0].tone if history else Tone({})
        for orphan in self._orphans:
            host.crew.adopt(orphan, host.controls, Vitals(orphan.segments["vitals"]), tone)
        self._orphans.clear()
        host.controls.parameter_values.update(tone.parameters)
        # The window may have been killed in the middle of a drag.
        for control in range(host.controls.block.control_count):
            host.controls.block.grab(control, False)
        if history:
            host.controls.set(self._new_values(history[0]))
        host.midi.publish()
        host.has_values.set()
        host.reporter.say("adopted the plugin that was still playing.")

    def _resume(self) -> None:
        host, checkpointer = self._host, self._host.checkpointer
        history, problems = self._resumed.read() if self._resumed else ([], [])
        for problem in problems:
            host.reporter.warn_once(f"{problem}.")
        if history:
            checkpointer.run = self._resumed
            for checkpoint in history:
                checkpointer.live.write(checkpoint, None)
            history = checkpointer.live.read()[0]
            host.reporter.say(f"resuming from the checkpoint of {time.ctime(history[0].time)}.")
        elif host.services.options.resume:
            host.reporter.say("there is no checkpoint to resume from.")
        self._continue_from(history)
        checkpointer.spares_older_runs = not history and self._says_nothing_new()

    def _says_nothing_new(self) -> bool:
        """Whether this start may just be one where the user forgot --resume."""
        last = next((run.last_given() for run in self.archive.runs()), None)
        sound = self.given.preset, self.given.controls
        return last is not None and sound in ((None, {}), (last.preset, last.controls))

    def _continue_from(self, history: list[Checkpoint]) -> None:
        host, wiring = self._host, self._host.services.wiring
        host.checkpointer.history = history
        if not history:
            wiring.wish(host.plan.wires, only_if_port_missing=bool(self._orphans))
            return
        last = history[0]
        host.midi.resume(last)
        # To leave --connect off a command line is not to ask for a wire's removal.
        before = last.given.wires if host.plan.wires or host.plan.written else ()
        wiring.wish([wire for wire in host.plan.wires if wire not in before])
        # With no supervisor to notice, the user may have cut a wire that we still wish for.
        kept = carry_over(last.wires, before, host.plan.wires)
        wiring.wish(kept, only_if_port_missing=bool(self._orphans))
