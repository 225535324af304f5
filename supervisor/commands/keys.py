"""The command for splits and layers."""

from collections.abc import Sequence

from ...common.errors import LumaError, suggestion
from ...common.zone import SCALES
from ..config import keys
from ..config.rig_values import plain_key
from .registry import Access, Answer, Call, command

WORDS = ["off", "reset", *SCALES]


@command("keys [on|off|reset] [low NOTE] [high NOTE] [transpose N] [KEY VALUE...]", Access.PLAY)
async def keys_(call: Call, *words: str) -> Answer:
    """Show or change which MIDI reaches the plugin. The keys are those of `keys` in a rig file."""
    slot = call.slot
    keys.check_takes_keys(slot.plugin)
    await slot.playback.await_values()
    zone = keys.zone_in(slot.controls.host_values())
    if changes := _read(words):
        zone |= changes
        keys.check_ranges(zone)
        values = keys.as_controls(changes)
        slot.controls.set([slot.controls.parse(*pair) for pair in values.items()])
    return Answer(keys.as_json(zone), keys.in_words(zone))


def _read(words: Sequence[str]) -> keys.Zone:
    changes: keys.Zone = {}
    waiting = [part for word in words for part in word.split("=") if part]
    while waiting:
        key = plain_key(waiting.pop(0))
        if key in ("on", "off"):
            changes["on"] = float(key == "on")
        elif key == "reset":
            changes |= keys.WHOLE_KEYBOARD
        elif key not in SCALES:
            hint = suggestion(key, WORDS) or f" It takes {', '.join(WORDS)}."
            raise LumaError(f"keys has no '{key}'.{hint}")
        elif not waiting:
            raise LumaError(f"'{key}' needs a value.")
        else:
            changes[key] = keys.parse_key(key, waiting.pop(0))
    return changes
