"""The events of `watch`: all that a live display shows, and from then on whatever changes.

It compares rather than listens, so a change shows whoever made it, and a client that reads
slowly gets fewer events and misses nothing.
"""

import contextlib
import itertools
import time
from collections.abc import Iterator

from msgspec.structs import replace

from ...common.errors import LumaError
from ...common.units import shortest
from ...shm.channel import Message
from ...shm.control_block import ChangeDetector
from ..config.mappings import in_words
from ..dsp.controls import Controls
from ..rig.rig import Rig
from ..slot.plugin_slot import PluginSlot
from ..slot.status import json_safe
from ..system.tasks import in_background

STEP_SECONDS = 0.025
_STATE_SECONDS = 0.25

_revisions = itertools.count(1)


class _Told:
    """What a client has been told of one thing."""

    def __init__(self) -> None:
        self._facts: Message = {}

    def news(self, facts: Message) -> Message:
        before, self._facts = self._facts, facts
        return {key: each for key, each in facts.items() if before.get(key, ...) != each}


class Watch:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._told = _Told()
        self._plugins: dict[PluginSlot, _PluginWatch] = {}

    def step(self) -> Iterator[Message]:
        if news := self._told.news(self._facts()):
            yield {"event": "rig", "name": self._rig.name, "changes": news}
        self._plugins = {
            slot: self._plugins.get(slot) or _PluginWatch(slot) for slot in self._rig.slots.values()
        }
        for slot, watch in self._plugins.items():
            for event, news in watch.step().items():
                if news:
                    yield {"event": event, "name": slot.name, "changes": news}

    def _facts(self) -> Message:
        rig, scenes, setlist = self._rig, self._rig.scenes, self._rig.scenes.setlist
        return {
            "plugins": list(rig.slots),
            "file": str(rig.plan.saved_in),
            "folders": [str(folder) for folder in (rig.folder, *rig.plan.folders)],
            "scenes": list(scenes.by_name),
            "scene": scenes.current,
            "loading": scenes.wanted if scenes.is_switching else None,
            "scene_failure": scenes.failure,
            "setlist": setlist.names,
            "place": None if setlist.place is None else setlist.place + 1,
            "mappings": [
                {"control": each.subject, "text": each.in_words()} for each in rig.midi.mappings
            ],
            "learning": rig.midi.learning and rig.midi.learning.subject,
            **rig.master.tempo(),
            **rig.master.volume(),
        }


class _PluginWatch:
    def __init__(self, slot: PluginSlot) -> None:
        self._slot = slot
        self._told = _Told()
        self._values = _Values(slot.controls)
        self._state, self._state_due, self._changes_seen = "", 0.0, -1
        self._asked_of: object = None
        self._listed: tuple[object, list[Message]] = None, []

    def step(self) -> dict[str, Message]:
        if not self._values.is_of(self._slot.controls):
            self._values = _Values(self._slot.controls)
        self._look_at_state()
        self._ask_for_parameters()
        return {"plugin": self._told.news(self._facts()), **self._values.news()}

    def _facts(self) -> Message:
        slot = self._slot
        return {
            "title": slot.plugin.name,
            "revision": self._values.revision,
            "state": self._state,
            "problems": [{"kind": each.kind, "text": each.text} for each in slot.problems.present],
            "restarts": slot.crashes.restarts,
            "last_recovery": slot.announcer.last_recovery,
            "load": round(slot.group.handover.counters.load_permille / 1000, 2),
            "preset": slot.presets.label,
            "mappings": self._mappings(),
            "learning": slot.midi.learning and slot.midi.learning.control,
        }

    def _mappings(self) -> list[Message]:
        """By symbol, however their controls were named. Finding those is too slow for each step."""
        midi = self._slot.midi
        if self._listed[0] != (basis := (midi.mappings, self._values.revision)):
            named = [replace(each, control=midi.symbol_of(each)) for each in midi.mappings]
            self._listed = basis, [{"control": m.control, "text": in_words(m)} for m in named]
        return self._listed[1]

    def _look_at_state(self) -> None:
        """It takes a look into /proc for each process, which is too much for every step."""
        now, count = time.monotonic(), self._slot.group.changes.count
        if count != self._changes_seen or now >= self._state_due:
            self._state = self._slot.playback.state
            self._changes_seen, self._state_due = count, now + _STATE_SECONDS

    def _ask_for_parameters(self) -> None:
        """Some plugins tell of them only when asked, and some only in what they save."""
        slot = self._slot
        if slot.plugin.parameters and self._state == "playing":
            holder = slot.group.player, slot.history.newest and slot.history.newest.snapshot.state
            if holder != self._asked_of:
                self._asked_of = holder
                in_background(self._refresh_parameters())

    async def _refresh_parameters(self) -> None:
        with self._slot.reporter.terminal.surviving(), contextlib.suppress(LumaError):
            await self._slot.playback.refresh_parameters()


class _Values:
    """Of one build of a plugin, at one sample rate."""

    def __init__(self, controls: Controls) -> None:
        self.revision = next(_revisions)
        self._controls, self._sample_rate = controls, controls.sample_rate
        inputs = [*controls.inputs, *controls.host_inputs]
        self._symbols = {port.index: port.symbol for port in (*controls.plugin.ports, *inputs)}
        self._inputs, self._outputs = (
            ChangeDetector(controls.shm, [port.index for port in ports], meters=is_output)
            for ports, is_output in ((inputs, False), (controls.outputs, True))
        )
        self._audio = {
            side: controls.plugin.ports_of("audio", is_input=side == "in") for side in ("in", "out")
        }
        self._told_parameters, self._told_peaks = _Told(), _Told()

    def is_of(self, controls: Controls) -> bool:
        return controls is self._controls and controls.sample_rate == self._sample_rate

    def news(self) -> dict[str, Message]:
        return {
            "controls": self._by_symbol(self._inputs),
            "meters": self._by_symbol(self._outputs),
            "parameters": self._told_parameters.news(self._parameters()),
            "peaks": self._told_peaks.news(self._peaks()),
        }

    def _by_symbol(self, detector: ChangeDetector) -> Message:
        return {self._symbols[n]: json_safe(shortest(value)) for n, value in detector.changes()}

    def _parameters(self) -> Message:
        controls = self._controls
        if not controls.plugin.parameters:
            return {}
        controls.read_reports()
        known = controls.saved_parameter_values | controls.parameter_values
        return {each.symbol: json_safe(known.get(each.uri)) for each in controls.plugin.parameters}

    def _peaks(self) -> Message:
        meter = self._controls.shm.meter
        return {
            side: [json_safe(round(meter(port.index), 4)) for port in ports]
            for side, ports in self._audio.items()
        }
