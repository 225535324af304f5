"""How a plugin begins: afresh, from a checkpoint on disk, or from processes that still play."""

import shutil
import time
from typing import TYPE_CHECKING

import msgspec
from msgspec.structs import replace

from ...common.errors import LumaError
from ...common.plugin import Plugin, Value
from ...shm.control_block import ControlBlock
from ...shm.handover import HandoverState
from ...shm.health import ProcessHealth
from ...shm.urids import Urids
from ..config.control_names import Control
from ..dsp.adoption import find_orphans
from ..state.checkpoint_store import Archive, Checkpoint, Given, carry_over
from ..state.snapshot import Snapshot
from ..system import paths

if TYPE_CHECKING:
    from .plugin_slot import PluginSlot


class Startup:
    def __init__(self, slot: "PluginSlot") -> None:
        """Finds or makes the shared memory. An error here costs an orphan nothing."""
        plan, settings = slot.plan, slot.settings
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
        self._slot = slot
        self._orphans = find_orphans(slot.lock.folder, plan.name)
        self._resumed = None
        if self._orphans:
            self.urids, self.handover = self._attach()
            return

        slot.lock.empty()
        shutil.rmtree(paths.scratch_root(plan.name), ignore_errors=True)
        if slot.services.options.resume:
            self._resumed = next(iter(self.archive.runs()), None)
        # With the same numbers for the same URIs, a state's bytes mean what they did.
        self.urids = Urids.create(self._resumed.read_urids() if self._resumed else ())
        self.handover = HandoverState.create()

    def begin(self) -> None:
        if self._orphans:
            self._adopt()
        else:
            self._resume()

    def first_snapshot(self) -> Snapshot:
        """Asked for once the sample rate is known, since some ranges depend on it."""
        slot, controls = self._slot, self._slot.controls
        last = next(iter(slot.checkpointer.history), None)
        snapshot = last.snapshot if last else Snapshot({})
        if slot.plan.preset and not (last and last.given.preset == self.given.preset):
            snapshot, last = slot.presets.snapshot_of(slot.presets.read(slot.plan.preset)), None
            slot.presets.label = slot.plan.preset.label

        own = {port.symbol: port.scale.default for port in controls.host_inputs}
        changes = self._new_values(last)
        snapshot = replace(snapshot, controls=controls.defaults() | own | snapshot.controls)
        snapshot = snapshot.with_changes(changes)
        controls.set([change for change in changes if change[0].scale.trigger])
        controls.parameter_values.update(snapshot.parameters)
        slot.midi.publish()
        slot.has_values.set()
        return snapshot

    def _new_values(self, last: Checkpoint | None) -> list[tuple[Control, Value]]:
        """The same command line again should continue, so only a value that is new overrides."""
        return [
            self._slot.controls.parse(name, typed, self._slot.plan.folder)
            for name, typed in self.given.controls.items()
            if not last or last.given.controls.get(name) != typed
        ]

    def _attach(self) -> tuple[Urids, HandoverState]:
        handover = HandoverState(self._orphans[0].segments["handover"])
        lead = max(self._orphans, key=lambda orphan: orphan.description["pid"] == handover.player)
        plugin = msgspec.convert(lead.description["setup"]["plugin"], Plugin)
        if plugin.uri != self._slot.plan.plugin.uri:
            raise LumaError(
                f"'{self._slot.name}' is already running {plugin.name}, without a supervisor. "
                "Choose another name, or end that one with `luma-supervise stop`."
            )
        block = ControlBlock(lead.segments["ports"], lead.segments["ui"])
        self.adopted = plugin, block, lead.description["sample_rate"]
        return Urids(lead.segments["urids"]), handover

    def _adopt(self) -> None:
        slot = self._slot
        history, _ = slot.checkpointer.live.read()
        self._continue_from(history)
        slot.failover.snapshot = snapshot = history[0].snapshot if history else Snapshot({})
        for orphan in self._orphans:
            slot.group.adopt(
                orphan, slot.controls, ProcessHealth(orphan.segments["health"]), snapshot
            )
        self._orphans.clear()
        slot.controls.parameter_values.update(snapshot.parameters)
        # The window may have been killed in the middle of a drag.
        for control in range(slot.controls.shm.control_count):
            slot.controls.shm.grab(control, False)
        if history:
            slot.controls.set(self._new_values(history[0]))
        slot.midi.publish()
        slot.has_values.set()
        slot.reporter.say("adopted the plugin that was still playing.")

    def _resume(self) -> None:
        slot, checkpointer = self._slot, self._slot.checkpointer
        history, problems = self._resumed.read() if self._resumed else ([], [])
        for problem in problems:
            slot.reporter.warn_once(f"{problem}.")
        if history:
            checkpointer.run = self._resumed
            for checkpoint in history:
                checkpointer.live.write(checkpoint, None)
            history = checkpointer.live.read()[0]
            slot.reporter.say(f"resuming from the checkpoint of {time.ctime(history[0].time)}.")
        elif slot.services.options.resume:
            slot.reporter.say("there is no checkpoint to resume from.")
        self._continue_from(history)
        checkpointer.spares_older_runs = not history and self._says_nothing_new()

    def _says_nothing_new(self) -> bool:
        """Whether this start may just be one where the user forgot --resume."""
        last = next((run.last_given() for run in self.archive.runs()), None)
        sound = self.given.preset, self.given.controls
        return last is not None and sound in ((None, {}), (last.preset, last.controls))

    def _continue_from(self, history: list[Checkpoint]) -> None:
        slot, wiring = self._slot, self._slot.services.wiring
        slot.checkpointer.history = history
        if not history:
            wiring.want(slot.plan.wires, only_if_port_missing=bool(self._orphans))
            return
        last = history[0]
        slot.midi.resume(last)
        # To leave --connect off a command line is not to ask for a wire's removal.
        before = last.given.wires if slot.plan.wires or slot.plan.written else ()
        wiring.want([wire for wire in slot.plan.wires if wire not in before])
        # With no supervisor to notice, the user may have cut a wire that we still wish for.
        kept = carry_over(last.wires, before, slot.plan.wires)
        wiring.want(kept, only_if_port_missing=bool(self._orphans))
