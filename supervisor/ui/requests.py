"""What a window may ask of the supervisor. It is far less than a user may."""

from typing import TYPE_CHECKING

from ...common.errors import LumaError
from ...shm.channel import Message

if TYPE_CHECKING:
    from ..slot.plugin_slot import Host


async def answer(host: "Host", words: list[str], *, is_panel: bool) -> Message:
    try:
        return {"result": await _result(host, words, is_panel)}
    except (LumaError, OSError) as error:
        return {"error": str(error)}


async def _result(host: "Host", words: list[str], is_panel: bool) -> object:
    match words:
        case ["status"]:
            return {
                "state": host.state,
                "preset": host.librarian.label,
                "last_recovery": host.reporter.last_recovery,
            }
        case ["presets"] if is_panel:
            return [{"label": preset.label, "uri": preset.uri} for preset in host.librarian.all()]
        case ["load", uri] if is_panel:
            preset = next((each for each in host.librarian.all() if each.uri == uri), None)
            if preset is None:
                raise LumaError("That preset is no longer installed.")
            await host.librarian.load(preset)
        case ["save", label] if is_panel:
            return str(await host.librarian.save_preset(label))
        case ["set", name, typed]:
            host.controls.set([host.controls.parse(name, typed)])
        case _:
            raise LumaError("A window cannot ask for that.")
    return None
