"""The control MIDI port: mappings, learning, and program changes."""

from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from ...common.errors import LumaError
from ...shm import control_block
from ..config.mappings import (
    CONTROL_CHANGE,
    FINE_OFFSET,
    NOTE_OFF,
    NOTE_ON,
    PITCH_BEND,
    PROGRAM_CHANGE,
    bind,
    in_words,
)
from ..config.settings import Mapping, Settings
from ..dsp.dsp_group import DspGroup
from ..state.checkpoint_store import Checkpoint, Given, carry_over
from ..system.reporter import Reporter

_BANK_SELECTS = (32, 0)
"""Pedals differ in which of the two they send, so the first that is not 0 is the bank."""
_BANK_SIZE = 128


class Program(NamedTuple):
    bank: int
    number: int

    def among(self, count: int) -> int:
        """Which of so many it selects. While they all fit in one bank, any bank will do."""
        return self.number + (self.bank * _BANK_SIZE if count > _BANK_SIZE else 0)


class MidiControl:
    def __init__(self, group: DspGroup, reporter: Reporter, settings: Settings) -> None:
        self.mappings = settings.midi
        self.programs = settings.programs
        """Presets by program number."""
        self.control_channel: int | None = None
        """The only one whose program changes count."""
        self.on_program: list[Callable[[Program], None]] = []
        self.on_messages: Callable[[], None] = lambda: None
        """Some may have come for the rig, too."""
        self._banks: dict[tuple[int, int], int] = {}
        self._group = group
        self._reporter = reporter
        self.learning: Mapping | None = None

    def resume(self, checkpoint: Checkpoint, baseline: Given) -> None:
        self.mappings = tuple(carry_over(checkpoint.midi, baseline.midi, self.mappings))
        if self.programs == baseline.programs:
            self.programs = checkpoint.programs

    def publish(self) -> None:
        controls, bindings = self._group.controls, []
        for mapping in self.mappings:
            try:
                bindings.append(bind(controls, mapping))
            except LumaError as error:
                self._reporter.warn_once(f"a MIDI mapping is ignored. {error}")
        controls.shm.publish_map(bindings)
        controls.shm.set_learning(self.learning is not None)

    def add(self, mapping: Mapping) -> Mapping:
        """It replaces any that ties the same message to the same control."""
        controls, most = self._group.controls, control_block.MAX_BINDINGS
        new = bind(controls, mapping)
        mapping = replace(mapping, control=controls.find(mapping.control).symbol)
        kept = [each for each in self.mappings if not self._same_route(each, new)]
        if len(kept) >= most:
            raise LumaError(f"A plugin can have {most} mappings. Use `unmap` first.")
        self.mappings = (*kept, mapping)
        self.publish()
        return mapping

    def remove(self, symbol: str | None) -> int:
        """Remove a control's mappings, or all. Returns how many there were."""
        before = self.mappings
        self.mappings = tuple(each for each in before if symbol and self.symbol_of(each) != symbol)
        self.publish()
        return len(before) - len(self.mappings)

    def learn(self, mapping: Mapping | None) -> None:
        """The next message on the control port completes `mapping`. None calls it off."""
        if mapping:
            bind(self._group.controls, replace(mapping, cc=0))
        self.learning = mapping
        self.publish()

    def read_messages(self) -> None:
        for message in self._group.controls.take_control_midi():
            kind, channel = message[0] & 0xF0, (message[0] & 0x0F) + 1
            if kind == CONTROL_CHANGE and message[1] in _BANK_SELECTS:
                self._banks[channel, message[1]] = message[2]
            if kind == PROGRAM_CHANGE:
                self._on_program_change(channel, message[1])
            elif self.learning and kind != NOTE_OFF and (kind != NOTE_ON or message[2]):
                self._finish_learning(self.learning, kind, channel, message[1])
        self.on_messages()

    def _on_program_change(self, channel: int, number: int) -> None:
        if self.control_channel in (None, channel):
            banks = (self._banks.get((channel, each), 0) for each in _BANK_SELECTS)
            program = Program(next(filter(None, banks), 0), number)
            self._reporter.emit("program", number=number, bank=program.bank)
            for handler in self.on_program:
                handler(program)

    def _finish_learning(self, mapping: Mapping, kind: int, channel: int, number: int) -> None:
        self.learning = None
        if mapping.fine and kind == CONTROL_CHANGE and FINE_OFFSET <= number < 2 * FINE_OFFSET:
            number -= FINE_OFFSET
        mapping = replace(
            mapping,
            cc=number if kind == CONTROL_CHANGE else None,
            note=number if kind == NOTE_ON else None,
            bend=kind == PITCH_BEND,
            channel=channel,
        )
        try:
            words = in_words(self.add(mapping))
        except LumaError as error:
            self._reporter.warn(str(error))
            self.publish()
        else:
            self._reporter.say(f"learned {words}.")
            self._reporter.emit("learned", mapping=words)

    def symbol_of(self, mapping: Mapping) -> str:
        try:
            return self._group.controls.find(mapping.control).symbol
        except LumaError:
            return mapping.control

    def _same_route(self, mapping: Mapping, new: control_block.RawBinding) -> bool:
        try:
            old = bind(self._group.controls, mapping)
        except LumaError:
            return False
        return (old[:3], old.control) == (new[:3], new.control)
