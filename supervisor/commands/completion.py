"""The words that could come next in a command, for the console and for shells."""

from collections.abc import Sequence

from ..config.rig_settings import ACTIONS
from . import keys
from .registry import COMMANDS, Call

_SWITCH = ["on", "off", "toggle"]
_FIXED = {"ui": ["show", "hide", "panel"], "bypass": _SWITCH, "mute": _SWITCH, "web": ["reset"]}


def completions(call: Call, words: Sequence[str]) -> list[str]:
    slots = call.rig.slots
    if words and call.target is None and words[0] in slots:
        return completions(call.to(slots[words[0]]), words[1:])
    slot = call.target or (next(iter(slots.values())) if len(slots) == 1 else None)
    match list(words):
        case []:
            return sorted(COMMANDS) + ([] if slot else list(slots))
        case ["help"]:
            return sorted(COMMANDS)
        case ["scene"]:
            return list(dict.fromkeys([*call.rig.scenes.by_name, "next", "previous", "save"]))
        case ["scene", "save"] | ["map" | "learn" | "unmap", "scene"]:
            return list(call.rig.scenes.by_name)
        case ["setlist"]:
            return ["next", "previous"]
        case ["tempo"]:
            return ["jack", "midi-clock", "start", "stop", "continue"]
        case ["map" | "learn" | "unmap"] if not slot:
            return [*ACTIONS, "scene"]
        case ["keys", *_]:
            return keys.WORDS
        case ["remove"]:
            return list(slots)
        case [word] if word in _FIXED:
            return _FIXED[word]
        case ["preset"] | ["programs", *_] if slot:
            return [preset.label for preset in slot.presets.all()]
        case ["set" | "get" | "text" | "map" | "learn" | "unmap" as word] if slot:
            controls = slot.controls
            readable = controls.outputs if word in ("get", "text") else []
            ports = (*controls.inputs, *readable, *controls.host_inputs)
            return [port.symbol for port in ports] + [
                each.symbol for each in slot.plugin.parameters
            ]
        case ["set", symbol] if slot:
            named = [port for port in slot.controls.inputs if port.symbol == symbol]
            return [point.label for port in named for point in port.scale.points]
    return []
