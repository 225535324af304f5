"""How a plugin begins: afresh, from a checkpoint on disk, or from processes that still play."""

import shutil
import time

import msgspec
from msgspec.structs import replace

from ...common.errors import LumaError
from ...common.plugin import Plugin
from ...shm.control_block import ControlBlock
from ...shm.handover import HandoverState
from ...shm.urids import Urids
from ..config.control_names import Change
from ..config.keys import WHOLE_KEYBOARD, as_controls
from ..config.plan import Plan
from ..dsp.adoption import Orphan
from ..dsp.dsp_group import DspGroup
from ..jack.wiring import Wiring
from ..state.checkpoint_store import Archive, Given, carry_over
from ..state.history import History
from ..state.snapshot import Snapshot
from ..system import paths
from ..system.name_lock import NameLock
from ..system.reporter import Reporter
from .checkpointer import Checkpointer
from .current_snapshot import CurrentSnapshot
from .midi_control import MidiControl
from .preset_manager import PresetManager


class Origin:
    """Finds or makes the shared memory. An error here costs an orphan nothing."""

    def __init__(self, plan: Plan, lock: NameLock, orphans: list[Orphan], *, resume: bool) -> None:
        self.archive = Archive(plan.name, plan.plugin.uri)
        self.orphans = orphans
        self.wants_resume = resume and not orphans
        self.resumed = next(iter(self.archive.runs()), None) if self.wants_resume else None
        self.adopted: tuple[Plugin, ControlBlock, int] | None = None
        """What the orphans run, their control block, and their sample rate."""
        if not orphans:
            lock.empty()
            shutil.rmtree(paths.scratch_root(plan.name), ignore_errors=True)
            # With the same numbers for the same URIs, a state's bytes mean what they did.
            self.urids = Urids.create(self.resumed.read_urids() if self.resumed else ())
            self.handover = HandoverState.create()
            return

        lead = max(orphans, key=lambda orphan: orphan.description["pid"] == orphan.player)
        plugin = msgspec.convert(lead.description["setup"]["plugin"], Plugin)
        if plugin.uri != plan.plugin.uri:
            raise LumaError(
                f"'{plan.name}' is already running {plugin.name}, without a supervisor. "
                "Choose another name, or end that one with `luma-supervise stop`."
            )
        shm = ControlBlock(lead.segments["ports"], lead.segments["ui"])
        self.adopted = plugin, shm, lead.description["sample_rate"]
        self.urids = Urids(lead.segments["urids"])
        self.handover = HandoverState(lead.segments["handover"])


class Startup:
    """The same command again should continue, so only what is new in it overrides a checkpoint."""

    def __init__(
        self,
        plan: Plan,
        group: DspGroup,
        current: CurrentSnapshot,
        history: History,
        checkpointer: Checkpointer,
        presets: PresetManager,
        midi: MidiControl,
        reporter: Reporter,
    ) -> None:
        self._plan = plan
        self._group = group
        self._current = current
        self._history = history
        self._checkpointer = checkpointer
        self._presets = presets
        self._midi = midi
        self._reporter = reporter
        self._baseline: Given | None = None

    def begin(self, origin: Origin, wiring: Wiring) -> None:
        if origin.orphans:
            self._history.read_live()
        else:
            self._resume(origin)
        self._continue_routing(wiring)
        if origin.orphans:
            self._adopt(origin.orphans)

    def first_snapshot(self) -> tuple[Snapshot, bool]:
        """Asked for once the sample rate is known. Also returns whether it is all new."""
        controls, presets, plan = self._group.controls, self._presets, self._plan
        last, baseline = self._history.newest, self._baseline
        snapshot = last.snapshot if last else Snapshot({})
        if plan.preset and not (baseline and baseline.preset == plan.preset.uri):
            snapshot, baseline = presets.snapshot_of(presets.read(plan.preset)), None
            presets.label = plan.preset.label

        own = {port.symbol: port.scale.default for port in controls.host_inputs}
        changes = self._new_values(baseline)
        snapshot = replace(snapshot, controls=controls.defaults() | own | snapshot.controls)
        controls.set([change for change in changes if change[0].scale.trigger])
        self._midi.publish()
        return snapshot.with_changes(changes), last is None

    def _new_values(self, baseline: Given | None) -> list[Change]:
        given, before = self._plan.settings.all_controls(), baseline.controls if baseline else {}
        # A file whose `keys` has been deleted asks for the whole keyboard again.
        whole = as_controls(WHOLE_KEYBOARD) if self._plan.written else {}
        given = {name: whole[name] for name in whole.keys() & before.keys()} | given
        return [
            self._group.controls.parse(name, typed, self._plan.folder)
            for name, typed in given.items()
            if before.get(name) != typed
        ]

    def _adopt(self, orphans: list[Orphan]) -> None:
        controls, last = self._group.controls, self._history.newest
        snapshot = last.snapshot if last else Snapshot({})
        self._current.take_over(snapshot)
        while orphans:
            if (orphan := orphans.pop()).child.is_alive:
                self._group.adopt(orphan, snapshot)
        # The window may have been killed in the middle of a drag.
        for control in range(controls.shm.control_count):
            controls.shm.grab(control, False)
        if last:
            controls.set(self._new_values(self._baseline))
        self._midi.publish()
        self._reporter.say("adopted the plugin that was still playing.")

    def _resume(self, origin: Origin) -> None:
        history, plugin = self._history, self._group.controls.plugin
        for damage in history.resume(origin.resumed, plugin) if origin.resumed else ():
            self._reporter.warn_once(f"{damage}.")
        if history.newest:
            self._reporter.say(
                f"resuming from the checkpoint of {time.ctime(history.newest.time)}."
            )
            return
        if origin.wants_resume:
            self._reporter.say("there is no checkpoint to resume from.")
        history.protects_older_runs = self._says_nothing_new(origin.archive)

    def _says_nothing_new(self, archive: Archive) -> bool:
        """Whether this start may just be one where the user forgot --resume."""
        last, given = (
            next((run.any_checkpoint() for run in archive.runs()), None),
            Given.by(self._plan),
        )
        if last is None:
            return False
        before = last.baseline(self._plan.file, given)
        return (given.preset, given.controls) in ((None, {}), (before.preset, before.controls))

    def _continue_routing(self, wiring: Wiring) -> None:
        plan, last = self._plan, self._history.newest
        if last is None:
            wiring.want(plan.wires)
            return
        self._baseline = baseline = last.baseline(plan.file, Given.by(plan))
        saves = last.saved_as.items()
        self._checkpointer.saved_as = {
            file: given for file, given in saves if file != str(plan.file)
        }
        self._midi.resume(last, baseline)
        # To leave --connect off a command line is not to ask for a wire's removal.
        before = baseline.wires if plan.wires or plan.written else ()
        wiring.want([wire for wire in plan.wires if wire not in before])
        wiring.want(carry_over(last.wires, before, plan.wires))
