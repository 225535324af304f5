"""Switches several plugins at once."""

import asyncio
import time
from typing import TYPE_CHECKING

from ...common.errors import LumaError, fold, suggestion
from ..config.rig_plan import Cue, Scene
from ..slot.plugin_slot import PluginSlot

if TYPE_CHECKING:
    from .rig import Rig

_ECHO_SECONDS = 0.1
"""One program change reaches every plugin that is wired to the pedal."""


class Scenes:
    def __init__(self, rig: "Rig", scenes: dict[str, Scene]) -> None:
        self.by_name = scenes
        self.current: str | None = None
        self._rig = rig
        self._one_at_a_time = asyncio.Lock()
        self._last_program = (-1, 0.0)
        self._wanted: Scene | None = None

    def find(self, name: str) -> Scene:
        folded = {fold(key): scene for key, scene in self.by_name.items()}
        if scene := self.by_name.get(name) or folded.get(fold(name)):
            return scene
        hint = suggestion(name, self.by_name) or " `scenes` lists them."
        raise LumaError(f"There is no scene '{name}'.{hint}")

    async def switch(self, scene: Scene) -> None:
        async with self._one_at_a_time:
            await self._play(scene)

    def on_program(self, number: int) -> None:
        last_number, last_time = self._last_program
        self._last_program = request = number, time.monotonic()
        if number == last_number and request[1] - last_time < _ECHO_SECONDS:
            return
        for scene in self.by_name.values():
            if scene.program == number:
                self._rig.services.in_background(self._follow_pedal(scene))

    async def _follow_pedal(self, scene: Scene) -> None:
        self._wanted = scene
        async with self._one_at_a_time:
            # Of the scenes that were asked for while another loaded, only the last counts.
            if self._wanted is scene:
                try:
                    await self._play(scene)
                except LumaError as error:
                    self._rig.services.terminal.warn(f"scene {scene.name}: {error}")

    async def _play(self, scene: Scene) -> None:
        """One plugin's failure does not keep the others from switching."""
        slots = self._rig.slots
        cues = {name: cue for name, cue in scene.cues.items() if name in slots}
        problems = await asyncio.gather(
            *(self._cue(slots[name], cue) for name, cue in cues.items())
        )
        self.current = scene.name
        self._rig.services.emit("scene", self._rig.name, scene=scene.name)
        if any(problems):
            raise LumaError("\n".join(filter(None, problems)))

    async def _cue(self, slot: PluginSlot, cue: Cue) -> str:
        folder = self._rig.folder
        try:
            await slot.await_values()
            changes = [slot.controls.parse(*pair, folder) for pair in cue.all_controls().items()]
            if cue.preset is not None:
                await slot.presets.load(slot.presets.find(cue.preset, folder), changes)
            else:
                slot.controls.set(changes)
        except (LumaError, OSError) as error:
            return f"{slot.name}: {error}"
        return ""
