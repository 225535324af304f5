"""The words that could come next in a command, for the console and for shells."""

from collections.abc import Sequence

from .registry import COMMANDS, Call

_SWITCH = ["on", "off", "toggle"]
_FIXED = {"ui": ["show", "hide", "panel"], "bypass": _SWITCH, "mute": _SWITCH}


def completions(call: Call, words: Sequence[str]) -> list[str]:
    hosts = call.rig.hosts
    if words and call.target is None and words[0] in hosts:
        return completions(Call(call.rig, hosts[words[0]], call.folder), words[1:])
    host = call.target or (next(iter(hosts.values())) if len(hosts) == 1 else None)
    match list(words):
        case []:
            return sorted(COMMANDS) + ([] if host else list(hosts))
        case ["help"]:
            return sorted(COMMANDS)
        case ["scene"]:
            return list(call.rig.scenes.by_name)
        case ["remove"]:
            return list(hosts)
        case [word] if word in _FIXED:
            return _FIXED[word]
        case ["preset"] | ["programs", *_] if host:
            return [preset.label for preset in host.librarian.all()]
        case ["set" | "get" | "map" | "learn" | "unmap" as word] if host:
            controls = host.controls
            readable = controls.outputs if word == "get" else []
            ports = (*controls.inputs, *readable, *controls.host_inputs)
            return [port.symbol for port in ports] + [
                each.symbol for each in host.plugin.parameters
            ]
        case ["set", symbol] if host:
            named = [port for port in host.controls.inputs if port.symbol == symbol]
            return [point.label for port in named for point in port.scale.points]
    return []
