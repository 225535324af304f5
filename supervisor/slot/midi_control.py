"""The control MIDI port: mappings, learning, and program changes."""

from typing import TYPE_CHECKING

from msgspec.structs import replace

from ...common.errors import LumaError
from ...shm import control_block
from ..config.mappings import (
    CONTROL_CHANGE,
    NOTE_OFF,
    NOTE_ON,
    PITCH_BEND,
    PROGRAM_CHANGE,
    bind,
    in_words,
)
from ..config.settings import Mapping
from ..state.checkpoint_store import Checkpoint, carry_over
from .preset_manager import OvertakenError

if TYPE_CHECKING:
    from .plugin_slot import PluginSlot


class MidiControl:
    def __init__(self, slot: "PluginSlot") -> None:
        self.mappings = list(slot.settings.midi)
        self.programs = list(slot.settings.programs)
        """Presets by program number."""
        self._slot = slot
        self._learning: Mapping | None = None

    def resume(self, checkpoint: Checkpoint) -> None:
        self.mappings = carry_over(checkpoint.midi, checkpoint.given.midi, self.mappings)
        if tuple(self.programs) == checkpoint.given.programs:
            self.programs = list(checkpoint.programs)

    def publish(self) -> None:
        bindings = []
        for mapping in self.mappings:
            try:
                bindings.append(bind(self._slot.controls, mapping))
            except LumaError as error:
                self._slot.reporter.warn_once(f"a MIDI mapping is ignored. {error}")
        self._slot.controls.shm.publish_map(bindings)
        self._slot.controls.shm.set_learning(self._learning is not None)
        self._slot.note_change()

    def add(self, mapping: Mapping) -> Mapping:
        """It replaces any that ties the same message to the same control."""
        controls = self._slot.controls
        new = bind(controls, mapping)
        mapping = replace(mapping, control=controls.find(mapping.control).symbol)
        kept = [each for each in self.mappings if not self._same_route(each, new)]
        if len(kept) >= control_block.MAX_BINDINGS:
            raise LumaError(
                f"A plugin can have {control_block.MAX_BINDINGS} mappings. Use `unmap` first."
            )
        self.mappings = [*kept, mapping]
        self.publish()
        return mapping

    def remove(self, symbol: str | None) -> int:
        """Remove a control's mappings, or all. Returns how many there were."""
        before = len(self.mappings)
        self.mappings = [each for each in self.mappings if symbol and self._symbol(each) != symbol]
        self.publish()
        return before - len(self.mappings)

    def learn(self, mapping: Mapping | None) -> None:
        """The next message on the control port completes `mapping`. None calls it off."""
        if mapping:
            bind(self._slot.controls, replace(mapping, cc=0))
        self._learning = mapping
        self.publish()

    def on_messages(self, messages: list[bytes]) -> None:
        for message in messages:
            kind, channel = message[0] & 0xF0, (message[0] & 0x0F) + 1
            if kind == PROGRAM_CHANGE:
                self._slot.services.emit("program", self._slot.name, number=message[1])
                self._slot.services.on_program(message[1])
                self.select_program(message[1])
            elif self._learning and kind != NOTE_OFF and (kind != NOTE_ON or message[2]):
                self._finish_learning(self._learning, kind, channel, message[1])

    def select_program(self, number: int) -> None:
        if number < len(self.programs):
            self._slot.services.in_background(self._load_program(number, self.programs[number]))

    async def _load_program(self, number: int, preset: str) -> None:
        presets = self._slot.presets
        try:
            await presets.load(presets.find(preset, self._slot.plan.folder))
        except OvertakenError:
            pass
        except (LumaError, OSError) as error:
            self._slot.reporter.warn(f"program {number}: {error}")

    def _finish_learning(self, mapping: Mapping, kind: int, channel: int, number: int) -> None:
        self._learning = None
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
            self._slot.reporter.warn(str(error))
        else:
            self._slot.reporter.say(f"learned {words}.")
            self._slot.services.emit("learned", self._slot.name, mapping=words)

    def _symbol(self, mapping: Mapping) -> str:
        try:
            return self._slot.controls.find(mapping.control).symbol
        except LumaError:
            return mapping.control

    def _same_route(self, mapping: Mapping, new: control_block.RawBinding) -> bool:
        try:
            old = bind(self._slot.controls, mapping)
        except LumaError:
            return False
        return (old[:3], old.control) == (new[:3], new.control)
