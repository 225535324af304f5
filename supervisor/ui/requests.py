"""What a window may ask of the supervisor. It is far less than a user may."""

from typing import TYPE_CHECKING

from ...common.errors import LumaError
from ...shm.channel import Message

if TYPE_CHECKING:
    from ..slot.plugin_slot import PluginSlot


async def answer(slot: "PluginSlot", words: list[str], *, is_panel: bool) -> Message:
    try:
        return {"result": await _result(slot, words, is_panel)}
    except (LumaError, OSError) as error:
        return {"error": str(error)}


async def _result(slot: "PluginSlot", words: list[str], is_panel: bool) -> object:
    match words:
        case ["status"]:
            return {
                "state": slot.state,
                "preset": slot.presets.label,
                "last_recovery": slot.reporter.last_recovery,
            }
        case ["presets"] if is_panel:
            return [{"label": preset.label, "uri": preset.uri} for preset in slot.presets.all()]
        case ["load", uri] if is_panel:
            preset = next((each for each in slot.presets.all() if each.uri == uri), None)
            if preset is None:
                raise LumaError("That preset is no longer installed.")
            await slot.presets.load(preset)
        case ["save", label] if is_panel:
            return str(await slot.presets.save_preset(label))
        case ["set", name, typed]:
            slot.controls.set([slot.controls.parse(name, typed)])
        case _:
            raise LumaError("A window cannot ask for that.")
    return None
