"""Reads the words of `map`, `learn` and `unmap` where they are about the rig as a whole."""

import contextlib
from collections.abc import Sequence

import msgspec

from ...common.errors import LumaError, fold
from ...common.units import parse_value
from ..config.mappings import ENCODERS
from ..config.rig_settings import ACTIONS, VOLUME, RigMapping
from .registry import Call

_KEYS = ("cc", "note", "channel", "min", "max", "toggle", "relative")


def is_for_rig(call: Call, subject: str) -> bool:
    """A plugin's own control of that name comes first, if it is clear which plugin is meant."""
    if fold(subject) not in (*ACTIONS, "scene"):
        return False
    with contextlib.suppress(LumaError):
        call.slot.controls.find(subject)
        return call.is_for_rig
    return True


def read_rig_mapping(subject: str, words: Sequence[str]) -> RigMapping:
    waiting = list(words)
    fields: dict[str, object] = {"action": fold(subject)}
    if fold(subject) == "scene":
        if not waiting:
            raise LumaError("Say which scene, as in `learn scene solo`.")
        name = [waiting.pop(0)]
        while waiting and fold(waiting[0]) not in _KEYS:
            name.append(waiting.pop(0))
        fields = {"scene": " ".join(name)}
    while waiting:
        key = fold(waiting.pop(0))
        if key not in _KEYS:
            raise LumaError(f"A rig's mapping has no '{key}'. It takes {', '.join(_KEYS)}.")
        if key == "relative" and waiting and fold(waiting[0]) in ENCODERS:
            fields[key] = fold(waiting.pop(0))
        elif key in ("toggle", "relative"):
            fields[key] = True
        elif not waiting:
            raise LumaError(f"'{key}' needs a value.")
        elif key in ("min", "max"):
            fields[key] = parse_value(waiting.pop(0), VOLUME, key)
        else:
            fields[key] = waiting.pop(0)
    try:
        return msgspec.convert(fields, RigMapping, strict=False)
    except msgspec.ValidationError:
        raise LumaError("cc and note take 0 to 127, and channel takes 1 to 16.") from None
