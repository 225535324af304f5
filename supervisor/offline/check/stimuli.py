"""Control values and MIDI to try. All are valid by the description, and follow from the seed."""

import math
import random
from collections.abc import Callable, Iterator

from ....common.check_steps import Cue
from ....common.plugin import Parameter, Port, Scale, Value
from ....common.units import as_float32
from ...config.control_names import Control, ControlNames

_CHORD = (48, 60, 64, 67)
_NOTE_OFF, _NOTE_ON, _CONTROLLER, _PROGRAM, _PRESSURE = 0x80, 0x90, 0xB0, 0xC0, 0xD0
_CHANNEL_MESSAGES = (0x80, 0x80, 0x90, 0x90, 0x90, 0xA0, 0xB0, 0xB0, 0xB0, 0xC0, 0xD0, 0xE0)
_SYSTEM_DATA_BYTES = {0xF1: 1, 0xF2: 2, 0xF3: 1, 0xF6: 0, 0xF8: 0, 0xFA: 0, 0xFB: 0, 0xFC: 0}
_SYSTEM_DATA_BYTES |= {0xFE: 0, 0xFF: 0}
_NON_COMMERCIAL = 0x7D
_LARGEST_FLOAT = 3e38
_MOST_UNNAMED_MODES = 16


class Knobs:
    """The ports and parameters that can be turned, and the cues that turn them."""

    def __init__(
        self, names: ControlNames, messages: Callable[[Parameter, Value], list[bytes]]
    ) -> None:
        plugin = names.plugin
        self._names = names
        self._messages = messages
        self._patch_port = plugin.patch_port()
        # While it freewheels, a plugin is allowed to block.
        ports = plugin.ports_of("control", "cv", is_input=True)
        every: list[Control] = [port for port in ports if port.designation != "freewheeling"]
        if self._patch_port:
            every += [each for each in plugin.parameters if each.writable and each.is_number]
        self.all = [control for control in every if self.limits(control)]
        self.parameters = [control for control in self.all if isinstance(control, Parameter)]

    def limits(self, control: Control) -> dict[str, float]:
        """By "min" and "max", for those that it has."""
        scale = self._names.scale(control)
        low, high = scale.minimum, scale.maximum
        if scale.toggled:
            low, high = 0 if low is None else low, 1 if high is None else high
        elif values := _choices(scale):
            low, high = values[0], values[-1]
        bounds = {"min": low, "max": high}.items()
        return {key: at for key, at in bounds if at is not None and abs(at) < _LARGEST_FLOAT}

    def modes(self, control: Control) -> list[float]:
        """The values between the limits of a selector, each of which may run other code."""
        scale, limits = self._names.scale(control), self.limits(control)
        low, high = (limits.get(key, scale.default) for key in ("min", "max"))
        is_short = scale.integer and high - low <= _MOST_UNNAMED_MODES
        values = _choices(scale) or (range(math.ceil(low), math.ceil(high)) if is_short else ())
        return [value for value in values if low < value < high]

    def any_value(self, control: Control, chance: random.Random) -> float:
        scale, limits = self._names.scale(control), self.limits(control)
        low, high = (limits.get(key, scale.default) for key in ("min", "max"))
        if scale.toggled or chance.random() < 0.1:
            return chance.choice((low, high))
        if values := _choices(scale):
            return chance.choice(values)
        if scale.logarithmic and low * high > 0:
            value = low * math.pow(high / low, chance.random())
        else:
            value = chance.uniform(low, high)
        return as_float32(scale.clamp(round(value) if scale.integer else value))

    def turn(self, frame: int, control: Control, value: float) -> list[Cue]:
        if isinstance(control, Port):
            return [Cue(frame, "control", control.index, value)]
        assert self._patch_port
        messages = self._messages(control, self.typed(control, value))
        return [Cue(frame, "message", self._patch_port.index, data=data) for data in messages]

    def jump(self, controls: list[Control], chance: random.Random, frame: int = 0) -> list[Cue]:
        """Each goes to a value of its own."""
        values = [(control, self.any_value(control, chance)) for control in controls]
        return [cue for control, value in values for cue in self.turn(frame, control, value)]

    def sweep(
        self, chance: random.Random, block: int, blocks: range, at_once: int
    ) -> Iterator[Cue]:
        """A few at a time glide to new values, in steps of one block. Switches just jump."""
        for start in blocks[::4]:
            for control in chance.sample(self.all, min(at_once, len(self.all))):
                scale = self._names.scale(control)
                first, last = self.any_value(control, chance), self.any_value(control, chance)
                is_stepped = scale.toggled or scale.integer or scale.enumeration
                for part in range(1 if is_stepped else min(4, blocks.stop - start)):
                    value = scale.clamp(first + (last - first) * part / 3)
                    yield from self.turn((start + part) * block, control, value)

    @staticmethod
    def typed(parameter: Parameter, value: float) -> Value:
        if parameter.type == "bool":
            return value > 0
        return round(value) if parameter.type in ("int", "long") else value


def _choices(scale: Scale) -> list[float]:
    values = (point.value for point in scale.points if scale.enumeration)
    return [value for value in values if scale.clamp(value) == value]


def chord_on(frame: int = 0) -> tuple[Cue, ...]:
    return tuple(Cue(frame, "midi", data=bytes([_NOTE_ON, key, 100])) for key in _CHORD)


def chord_off(frame: int = 0) -> tuple[Cue, ...]:
    return tuple(Cue(frame, "midi", data=bytes([_NOTE_OFF, key, 64])) for key in _CHORD)


def every_key(frames: int) -> Iterator[Cue]:
    """Each is held while the next few are struck."""
    for key in range(128):
        yield Cue(frames * key // 136, "midi", data=bytes([_NOTE_ON, key, 127 if key % 2 else 1]))
        yield Cue(frames * (key + 8) // 136 - 1, "midi", data=bytes([_NOTE_OFF, key, 0]))


def every_controller(frames: int) -> Iterator[Cue]:
    """At both ends of its range, and every program, under a chord."""
    for number in range(128):
        frame = frames * number // 128
        yield from chord_on(frame) if number % 32 == 0 else ()
        yield Cue(frame, "midi", data=bytes([_PROGRAM, number]))
        yield Cue(frame, "midi", data=bytes([_CONTROLLER, number, 127]))
        yield Cue(frame + frames // 256, "midi", data=bytes([_CONTROLLER, number, 0]))


def every_system_message(frames: int) -> Iterator[Cue]:
    plain = [bytes([status, *[0] * count]) for status, count in _SYSTEM_DATA_BYTES.items()]
    exclusive = [bytes([0xF0, _NON_COMMERCIAL, *[1] * size, 0xF7]) for size in (0, 1, 5, 2000)]
    for number, message in enumerate(messages := plain + exclusive):
        yield Cue(frames * number // len(messages), "midi", data=message)


def storm(chance: random.Random, frames: int, count: int) -> Iterator[Cue]:
    for frame in sorted(chance.randrange(frames) for _ in range(count)):
        yield Cue(frame, "midi", data=_any_message(chance))


def _any_message(chance: random.Random) -> bytes:
    def data(count: int) -> list[int]:
        return [chance.choice((0, 127, *chance.choices(range(128), k=6))) for _ in range(count)]

    if (luck := chance.random()) < 0.01:
        return bytes([0xF0, _NON_COMMERCIAL, *data(chance.choice((0, 1, 5, 200))), 0xF7])
    if luck < 0.05:
        status, count = chance.choice(list(_SYSTEM_DATA_BYTES.items()))
        return bytes([status, *data(count)])
    kind = chance.choice(_CHANNEL_MESSAGES)
    body = data(1 if kind in (_PROGRAM, _PRESSURE) else 2)
    if kind == _NOTE_ON:
        body[1] = body[1] or 1  # A host must send a note-off as one.
    return bytes([kind | chance.choice((0, chance.randrange(16))), *body])
