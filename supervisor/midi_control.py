"""The control MIDI port: mappings, learning, and program changes."""

from typing import TYPE_CHECKING

from msgspec.structs import replace

from ..lv2.errors import LumaError
from ..lv2.model import Port
from ..lv2.units import parse_value
from ..shm import block
from .checkpoint_store import Checkpoint, carry_over
from .controls import ControlNames
from .librarian import OvertakenError
from .settings import Mapping

if TYPE_CHECKING:
    from .host import Host

NOTE_OFF, NOTE_ON, CONTROL_CHANGE, PROGRAM_CHANGE, PITCH_BEND = 0x80, 0x90, 0xB0, 0xC0, 0xE0


def bind(names: ControlNames, mapping: Mapping) -> block.RawBinding:
    """Check a mapping, and put it in the form that the audio thread reads."""
    port = names.find(mapping.control)
    if not isinstance(port, Port) or not port.is_input:
        raise LumaError(f"{port.symbol} is not a control input, so MIDI cannot be mapped to it.")
    sources = {
        CONTROL_CHANGE: mapping.cc,
        NOTE_ON: mapping.note,
        PITCH_BEND: 0 if mapping.bend else None,
    }
    chosen = [(status, number) for status, number in sources.items() if number is not None]
    if len(chosen) != 1:
        raise LumaError(f"The mapping of {port.symbol} needs exactly one of cc, note and bend.")

    scale = names.scale(port)
    low, high = (
        fallback if typed is None else parse_value(typed, scale, port.symbol)
        for typed, fallback in ((mapping.min, scale.minimum), (mapping.max, scale.maximum))
    )
    if scale.toggled or scale.trigger:
        low, high = low or 0.0, 1.0 if high is None else high
    if low is None or high is None or low == high:
        raise LumaError(f"The mapping of {port.symbol} needs a min and a max that differ.")
    flags = (
        (block.BIND_TOGGLE, mapping.toggle),
        (block.BIND_PICKUP, mapping.pickup),
        (block.BIND_LOGARITHMIC, scale.logarithmic),
        (block.BIND_INTEGER, scale.integer or scale.enumeration or scale.toggled or scale.trigger),
    )
    status, number = chosen[0]
    channel = mapping.channel - 1 if mapping.channel else block.ANY_CHANNEL
    return block.RawBinding(
        status, channel, number, sum(flag for flag, on in flags if on), port.index, low, high
    )


def in_words(mapping: Mapping) -> str:
    """As the `map` command takes it."""
    words = [mapping.control]
    for key in ("cc", "note", "bend", "channel", "min", "max", "toggle", "pickup"):
        value = getattr(mapping, key)
        if value is True and key not in ("min", "max"):
            words.append(key)
        elif value is not None and (value is not False or key in ("min", "max")):
            words += [key, f"{value:g}" if isinstance(value, float) else str(value)]
    return " ".join(words)


class MidiControl:
    def __init__(self, host: "Host") -> None:
        self.mappings = list(host.settings.midi)
        self.programs = list(host.settings.programs)
        """Presets by program number."""
        self._host = host
        self._learning: Mapping | None = None

    def resume(self, checkpoint: Checkpoint) -> None:
        self.mappings = carry_over(checkpoint.midi, checkpoint.given.midi, self.mappings)
        if tuple(self.programs) == checkpoint.given.programs:
            self.programs = list(checkpoint.programs)

    def publish(self) -> None:
        bindings = []
        for mapping in self.mappings:
            try:
                bindings.append(bind(self._host.controls, mapping))
            except LumaError as error:
                self._host.reporter.warn_once(f"a MIDI mapping is ignored. {error}")
        self._host.controls.block.publish_map(bindings)
        self._host.controls.block.set_learning(self._learning is not None)
        self._host.note_change()

    def add(self, mapping: Mapping) -> Mapping:
        """It replaces any that ties the same message to the same control."""
        controls = self._host.controls
        new = bind(controls, mapping)
        mapping = replace(mapping, control=controls.find(mapping.control).symbol)
        kept = [each for each in self.mappings if not self._same_route(each, new)]
        if len(kept) >= block.MAX_BINDINGS:
            raise LumaError(f"A plugin can have {block.MAX_BINDINGS} mappings. Use `unmap` first.")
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
            bind(self._host.controls, replace(mapping, cc=0))
        self._learning = mapping
        self.publish()

    def on_messages(self, messages: list[bytes]) -> None:
        for message in messages:
            kind, channel = message[0] & 0xF0, (message[0] & 0x0F) + 1
            if kind == PROGRAM_CHANGE:
                self._host.services.emit("program", self._host.name, number=message[1])
                self._host.services.on_program(message[1])
                self.select_program(message[1])
            elif self._learning and kind != NOTE_OFF and (kind != NOTE_ON or message[2]):
                self._finish_learning(self._learning, kind, channel, message[1])

    def select_program(self, number: int) -> None:
        if number < len(self.programs):
            self._host.services.in_background(self._load_program(number, self.programs[number]))

    async def _load_program(self, number: int, preset: str) -> None:
        librarian = self._host.librarian
        try:
            await librarian.load(librarian.find(preset, self._host.plan.folder))
        except OvertakenError:
            pass
        except (LumaError, OSError) as error:
            self._host.reporter.warn(f"program {number}: {error}")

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
            self._host.reporter.warn(str(error))
        else:
            self._host.reporter.say(f"learned {words}.")
            self._host.services.emit("learned", self._host.name, mapping=words)

    def _symbol(self, mapping: Mapping) -> str:
        try:
            return self._host.controls.find(mapping.control).symbol
        except LumaError:
            return mapping.control

    def _same_route(self, mapping: Mapping, new: block.RawBinding) -> bool:
        try:
            old = bind(self._host.controls, mapping)
        except LumaError:
            return False
        return (old[:3], old.control) == (new[:3], new.control)
