"""Tells a button's press or release, the number that ends a message, from an argument."""

from collections.abc import Sequence

from ...common.errors import fold
from ..commands import COMMANDS, Call, completions
from .osc_packets import Argument

_BUTTON_VALUES = (0, 1, 127)
_AWAIT_A_NUMBER = ("cc", "note", "channel", "min", "max", "steps")


def is_button(call: Call, address: list[str], arguments: Sequence[Argument]) -> bool:
    """Whether the command is complete without the last argument, and has no use for it."""
    if not arguments or isinstance(number := arguments[-1], str):
        return False
    if not all(isinstance(each, str) for each in arguments[:-1]):
        return False
    words = [*address, *map(str, arguments[:-1])]
    if len(words) > 1 and words[0] in call.rig.slots and words[1].casefold() in COMMANDS:
        call, words = call.to(call.rig.slots[words[0]]), words[1:]
    command = COMMANDS.get(words[0].casefold()) if words else None
    rest = words[1:]
    if command is None or not command.takes(len(rest)):
        return False
    if not command.takes(len(rest) + 1):
        return True
    if not rest or number not in _BUTTON_VALUES:
        return False  # As in /mute 1

    is_count = type(number) is int
    match command.name, rest:
        case "preset" | "scene", ["save"]:
            return False
        case ("save", _) | ("preset" | "scene", ["save", *_]):
            return not is_count  # As in /save/take 1
        case (("scene" | "preset"), _):
            whole = fold(f"{' '.join(rest)} {number:g}")
            names = map(fold, completions(call, [command.name]))
            return not any(f"{whole} " in f"{name} " for name in names)  # As in /scene/verse 1
        case (("map" | "learn"), [_, *_, last]):
            return last.casefold() not in _AWAIT_A_NUMBER
        case "keys", [*_, last]:
            return fold(last) in ("on", "off", "reset")  # Not /keys/transpose 0
        case "set", [symbol, *_]:
            slots = [call.target] if call.target else call.rig.slots.values()
            texts = [
                each for slot in slots for each in slot.plugin.parameters if not each.is_number
            ]
            return not (is_count and any(symbol in (each.symbol, each.uri) for each in texts))
    return True
