"""What a window may ask of its plugin. It is far less than a user may."""

from ...common.errors import LumaError
from ...shm.channel import Message
from ...shm.health import ProcessHealth
from ..dsp.dsp_group import DspGroup
from .announcer import Announcer
from .playback import Playback
from .preset_manager import PresetManager


class WindowRequests:
    def __init__(
        self, group: DspGroup, playback: Playback, presets: PresetManager, announcer: Announcer
    ) -> None:
        self._group = group
        self._playback = playback
        self._presets = presets
        self._announcer = announcer

    async def await_values(self) -> None:
        await self._playback.await_values()

    async def await_player(self) -> None:
        await self._playback.player()

    async def refresh_parameters(self) -> None:
        await self._playback.refresh_parameters()

    def on_crash(self, pid: int, cause: str, health: ProcessHealth) -> None:
        self._announcer.on_crash("ui", pid, cause, health)

    async def answer(self, words: list[str], *, is_panel: bool) -> Message:
        try:
            return {"result": await self._result(words, is_panel)}
        except (LumaError, OSError) as error:
            return {"error": str(error)}

    async def _result(self, words: list[str], is_panel: bool) -> object:
        presets, controls = self._presets, self._group.controls
        match words:
            case ["status"]:
                return {
                    "state": self._playback.state,
                    "preset": presets.label,
                    "last_recovery": self._announcer.last_recovery,
                }
            case ["presets"] if is_panel:
                return [{"label": preset.label, "uri": preset.uri} for preset in presets.all()]
            case ["load", uri] if is_panel:
                preset = next((each for each in presets.all() if each.uri == uri), None)
                if preset is None:
                    raise LumaError("That preset is no longer installed.")
                await presets.load(preset)
            case ["save", label] if is_panel:
                return str(await presets.save_preset(label))
            case ["set", name, typed]:
                controls.set([await self._playback.parse(name, typed)])
            case _:
                raise LumaError("A window cannot ask for that.")
        return None
