"""The plugin under test, with the settings that it is tested in."""

import random
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from ....common.check_steps import Cue, Setup, Step
from ....common.plugin import Port, Preset
from ....shm.urids import Urids
from ...config.control_names import USUAL_SAMPLE_RATE, Control, names_for
from ...config.plan import Plan
from ...config.settings import Typed
from ...state.snapshot import Snapshot
from ..snapshots import Snapshots
from .stimuli import Knobs, chord_off, chord_on

USUAL_BLOCK = 256


class Subject:
    def __init__(self, plan: Plan, urids: Urids, folder: Path, seed: int) -> None:
        self.plan = plan
        self.plugin = plugin = plan.plugin
        self.urids = urids
        self.contract = plan.format.contract(plugin)
        self.names = names_for(plan.format, plugin)
        self.snapshots = Snapshots(plan.format, self.names, urids, folder)
        self.knobs = Knobs(
            self.names, lambda which, to: plan.format.set_messages(plugin, which, to, urids)
        )
        self.takes_midi = any(port.midi and port.is_input for port in plugin.ports)
        is_effect = plugin.category != "Instrument" and plugin.ports_of("audio", is_input=True)
        has_sound = bool(plugin.ports_of("audio", is_input=False))
        self.is_instrument = self.takes_midi and has_sound and not is_effect
        self.snapshot = self.snapshot_with(plan.preset, plan.settings.controls)
        self._seed = seed

    def snapshot_with(self, preset: Preset | None, typed: dict[str, Typed]) -> Snapshot:
        return self.changed(self.snapshots.of_preset(preset), typed)

    def changed(self, snapshot: Snapshot, typed: dict[str, Typed]) -> Snapshot:
        changes = (self.names.parse(*pair, self.plan.folder) for pair in typed.items())
        return snapshot.with_changes(c for c in changes if c[0] not in self.names.host_inputs)

    def setup(self, block: int = USUAL_BLOCK, snapshot: Snapshot | None = None) -> Setup:
        request = self.snapshots.request_for(snapshot or self.snapshot)
        return Setup(request, USUAL_SAMPLE_RATE, block)

    def setup_at(self, rate: int) -> Setup:
        """A control whose range follows the sample rate must stay within it."""
        controls = dict(self.snapshot.controls)
        for port in self.names.inputs:
            if port.per_sample_rate and port.symbol in controls:
                scale = port.scale_at(rate)
                is_default = controls[port.symbol] == self.names.defaults()[port.symbol]
                value = scale.default if is_default else scale.clamp(controls[port.symbol])
                controls[port.symbol] = value
        load = self.snapshots.request_for(replace(self.snapshot, controls=controls))
        return Setup(load, rate, USUAL_BLOCK)

    def value_of(self, control: Control) -> float:
        default = self.names.scale(control).default
        if isinstance(control, Port):
            return self.snapshot.controls.get(control.symbol, default)
        return float(self.snapshot.parameters.get(control.uri, default))

    def chance(self, step: str) -> random.Random:
        """The same for a step, whichever others are run."""
        return random.Random(f"{self._seed} {step}")

    def step(
        self,
        name: str,
        doing: str,
        blocks: int | Iterable[int],
        cues: Iterable[Cue] = (),
        later: Iterable[Cue] = (),
        **fields: Any,
    ) -> Step:
        """With a chord held throughout. `blocks` is a number of usual ones, or their lengths."""
        lengths = (USUAL_BLOCK,) * blocks if isinstance(blocks, int) else tuple(blocks)
        on, off = (chord_on(), chord_off()) if self.takes_midi else ((), ())
        return Step(name, doing, lengths=lengths, cues=(*cues, *on), later=(*later, *off), **fields)
