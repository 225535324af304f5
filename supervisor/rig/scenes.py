"""Switches several plugins at once."""

import asyncio
import time
from collections.abc import Awaitable, Mapping
from pathlib import Path

from ...common.errors import LumaError, fold, suggestion
from ..config.rig_plan import Cue, Scene
from ..slot.plugin_slot import PluginSlot
from ..slot.preset_manager import OvertakenError
from ..system.reporter import Reporter
from ..system.tasks import in_background

_ECHO_SECONDS = 0.1
"""One program change reaches every plugin that is wired to the pedal."""


class Scenes:
    def __init__(
        self,
        scenes: dict[str, Scene],
        slots: Mapping[str, PluginSlot],
        folder: Path,
        reporter: Reporter,
    ) -> None:
        self.by_name = scenes
        self.current: str | None = None
        self._slots = slots
        self._folder = folder
        self._reporter = reporter
        self._last_program = (-1, 0.0)
        self._requests = 0

    def find(self, name: str) -> Scene:
        folded = {fold(key): scene for key, scene in self.by_name.items()}
        if scene := self.by_name.get(name) or folded.get(fold(name)):
            return scene
        hint = suggestion(name, self.by_name) or " `scenes` lists them."
        raise LumaError(f"There is no scene '{name}'.{hint}")

    async def switch(self, scene: Scene) -> None:
        """No scene waits for another: each plugin goes straight for the last that it was given.

        One plugin's failure does not keep the others from switching.
        """
        self._requests = request = self._requests + 1
        cues = [(self._slots[name], cue) for name, cue in scene.cues.items() if name in self._slots]
        errors = await asyncio.gather(
            *(_outcome(slot, self._begin(slot, cue)) for slot, cue in cues)
        )
        if request == self._requests:
            self.current = scene.name
            self._reporter.emit("scene", scene=scene.name)
        if any(errors):
            raise LumaError("\n".join(filter(None, errors)))

    def on_program(self, number: int) -> None:
        last_number, last_time = self._last_program
        self._last_program = request = number, time.monotonic()
        if number == last_number and request[1] - last_time < _ECHO_SECONDS:
            return
        for scene in self.by_name.values():
            if scene.program == number:
                in_background(self._follow_pedal(scene))

    async def _follow_pedal(self, scene: Scene) -> None:
        try:
            await self.switch(scene)
        except LumaError as error:
            self._reporter.terminal.warn(f"scene {scene.name}: {error}")

    def _begin(self, slot: PluginSlot, cue: Cue) -> Awaitable[None]:
        """It acts at once if it can, so that a command which comes after it also acts after it."""
        if not slot.current.is_known:
            return self._once_started(slot, cue)
        done: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        try:
            changes = [
                slot.controls.parse(*pair, self._folder) for pair in cue.all_controls().items()
            ]
            if cue.preset is not None:
                return slot.presets.load(slot.presets.find(cue.preset, self._folder), changes)
            slot.controls.set(changes)
            done.set_result(None)
        except (LumaError, OSError) as error:
            done.set_exception(error)
        return done

    async def _once_started(self, slot: PluginSlot, cue: Cue) -> None:
        await slot.playback.await_values()
        await self._begin(slot, cue)


async def _outcome(slot: PluginSlot, cue: Awaitable[None]) -> str:
    try:
        await cue
    except OvertakenError:
        pass
    except (LumaError, OSError) as error:
        return f"{slot.name}: {error}"
    return ""
