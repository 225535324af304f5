"""The rig's clock and its volume. The audio threads keep both, in the rig's segment."""

from collections.abc import Collection, Mapping

from ...common.errors import LumaError
from ...shm.channel import Message
from ...shm.rig.state import RigState
from ..config.rig_settings import Follows, parse_metre
from ..dsp.spawner import Spawner
from ..jack.graph import Wire, client_of
from ..slot.plugin_slot import PluginSlot
from ..system.reporter import Reporter


class Master:
    def __init__(self, spawner: Spawner, reporter: Reporter) -> None:
        self._spawner = spawner
        self._reporter = reporter
        self._reported: dict[str, Message] = {}
        self._marked: object = None

    @property
    def state(self) -> RigState:
        return self._spawner.rig_state

    def set_tempo(self, tempo: float | Follows) -> None:
        if isinstance(tempo, str):
            self.state.set_source(tempo)
        else:
            self.state.set_tempo(tempo)
            self.state.set_source("internal")

    def set_metre(self, metre: str) -> None:
        self.state.set_metre(*parse_metre(metre))

    def move(self, motion: str) -> None:
        if self.state.clock().source == "jack":
            raise LumaError("The rig follows JACK's transport. Give it a clock first: `tempo 120`.")
        self.state.move(motion)

    def tap(self) -> None:
        if self.state.clock().source == "midi-clock":
            raise LumaError("The rig follows a MIDI clock. Give it its own first: `tempo 120`.")
        self.state.tap()

    def tempo(self) -> Message:
        clock = self.state.clock()
        return {
            "tempo": None if clock.source == "jack" else clock.bpm,
            "source": clock.source,
            "metre": clock.metre,
            "rolling": clock.rolling and clock.source != "jack",
        }

    def clock_status(self) -> Message:
        clock, tempo = self.state.clock(), self.tempo()
        is_own = clock.source != "jack"
        place = {"bar": clock.bar + 1, "beat": round(clock.beat + 1, 3)}
        place_or_none = {key: value if is_own else None for key, value in place.items()}
        return {"tempo": tempo.pop("tempo"), "clock": tempo | place_or_none}

    def volume(self) -> Message:
        return {"volume": round(self.state.volume, 2), "mute": self.state.is_muted}

    def report_changes(self) -> bool:
        """Whoever made them: a pedal does not tell us. Returns whether there were any."""
        before, self._reported = self._reported, {"tempo": self.tempo(), "volume": self.volume()}
        for event, details in self._reported.items():
            if details != before.get(event, details):
                self._reporter.emit(event, **details)
        return before != self._reported

    def mark_outputs(self, slots: Collection[PluginSlot], wires: Collection[Wire]) -> None:
        """Tell each plugin whether the rig's volume applies to it, so that it applies only once."""
        if self._marked == (facts := ([id(slot.controls) for slot in slots], wires)):
            return
        self._marked = facts
        sinks = _audio_sinks(slots, wires)
        heard = _without_dead_ends(sinks)
        last = {name for name, theirs in heard.items() if not theirs & heard.keys()}
        speakers = {client for name in last for client in heard[name]}
        for slot in slots:
            # One that also feeds a reverb is an output. A send from mid-chain does not make one.
            theirs = sinks[slot.group.public_name]
            slot.group.handover.set_inside_rig(bool(theirs) and not theirs & speakers)


def _without_dead_ends(sinks: Mapping[str, set[str]]) -> Mapping[str, set[str]]:
    """Leaves out the plugins whose sound goes nowhere, such as a tuner."""
    while dead := {name for name, theirs in sinks.items() if not theirs}:
        sinks = {name: theirs - dead for name, theirs in sinks.items() if name not in dead}
    return sinks


def _audio_sinks(slots: Collection[PluginSlot], wires: Collection[Wire]) -> Mapping[str, set[str]]:
    """By plugin, the clients that its sound goes to. A side chain does not pass it on."""
    outputs, side_chains = set(), set()
    for slot in slots:
        for port in slot.plugin.ports:
            name = f"{slot.group.public_name}:{port.symbol}"
            if port.side_chain and port.is_input:
                side_chains.add(name)
            elif port.kind == "audio" and not port.is_input:
                outputs.add(name)
    sinks: dict[str, set[str]] = {slot.group.public_name: set() for slot in slots}
    for source, sink in wires:
        if source in outputs and sink not in side_chains:
            sinks[client_of(source)].add(client_of(sink))
    return sinks
