"""Switches several plugins at once."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Mapping, Sequence

from ...common.errors import LumaError
from ...common.plugin import Preset
from ...shm.channel import Message
from ..config.control_names import Change
from ..config.rig_plan import Cue, RigPlan, Scene
from ..config.rig_settings import find_scene
from ..slot.midi_control import Program
from ..slot.plugin_slot import PluginSlot
from ..slot.preset_manager import OvertakenError
from ..system.reporter import Reporter
from ..system.tasks import Changes, in_background
from .master import Master
from .setlist import Setlist

_ECHO_SECONDS = 0.1
"""One program change reaches every plugin that is wired to the pedal."""


class Scenes:
    def __init__(
        self, plan: RigPlan, slots: Mapping[str, PluginSlot], master: Master, reporter: Reporter
    ) -> None:
        self.by_name = dict(plan.scenes)
        self.setlist = Setlist(plan.settings.setlist, self.by_name)
        self.wanted: str | None = None
        """The last that was asked for. The set list is there already."""
        self.current: str | None = None
        """The same, once its presets have loaded."""
        self.failure: str | None = None
        """What of the current scene could not be applied, in words."""
        self.requests = 0
        self.is_switching = False
        self.changes = Changes()
        self._slots = slots
        self._master = master
        self._folder = plan.folder
        self._reporter = reporter
        self._last_program = (-1, 0.0)
        self._expected: object = None

    def find(self, name: str) -> Scene:
        return self.by_name[find_scene(name, self.by_name)]

    def add(self, scene: Scene) -> None:
        self.by_name[scene.name] = scene
        self._master.state.put_to_use()
        self._reporter.emit("scenes", scenes=list(self.by_name))
        self.changes.notify()

    def status(self) -> Message:
        setlist = self.setlist
        place = None if setlist.place is None else setlist.place + 1
        ready = {name: slot.presets.preloader.ready_label for name, slot in self._slots.items()}
        return {
            "preloaded": {name: label for name, label in ready.items() if label is not None},
            "scene": self.current,
            "setlist": {"scenes": setlist.names, "place": place, "next": setlist.upcoming},
        }

    def go_to(self, place: int) -> Awaitable[None]:
        self.setlist.place = place
        return self.switch(self.by_name[self.setlist.names[place]])

    def switch(self, scene: Scene) -> Awaitable[None]:
        """No scene waits for another: each plugin goes straight for the last that it was given.

        One plugin's failure does not keep the others from switching.
        """
        self.requests += 1
        self.wanted, self.is_switching, self.failure = scene.name, True, None
        self.setlist.follow(scene.name)
        cues = [(self._slots[name], cue) for name, cue in scene.cues.items() if name in self._slots]
        with contextlib.ExitStack() as staging:
            for slot, _ in cues:
                staging.enter_context(slot.controls.shm.from_supervisor.staging())
            begun = [_outcome(slot, self._begin(slot, cue)) for slot, cue in cues]
        if scene.tempo is not None:
            self._master.set_tempo(scene.tempo)
        if scene.metre is not None:
            self._master.set_metre(scene.metre)
        self._master.state.release_staged()
        self.changes.notify()
        return asyncio.shield(in_background(self._finish(scene, self.requests, begun)))

    def on_step(self, step: int) -> None:
        """The on_ methods are for a pedal, which cannot be given an error."""
        if (place := self.setlist.neighbour(step)) is not None:
            in_background(self._warn_of_failure(self.go_to(place), self.wanted))

    def on_choice(self, scene: Scene) -> None:
        in_background(self._warn_of_failure(self.switch(scene), scene.name))

    def on_program(self, program: Program) -> None:
        number = program.among(1 + max((s.program or 0 for s in self.by_name.values()), default=0))
        last_number, last_time = self._last_program
        self._last_program = request = number, time.monotonic()
        if number == last_number and request[1] - last_time < _ECHO_SECONDS:
            return
        for scene in self.by_name.values():
            if scene.program == number:
                self.on_choice(scene)

    def tick(self) -> None:
        """Have each plugin load ahead its preset of the scene that comes next."""
        known = [slot for slot in self._slots.values() if slot.current.is_known]
        facts = self.changes.count, [id(slot.controls) for slot in known]
        if not self.is_switching and facts != self._expected:
            self._expected, upcoming = facts, self.setlist.upcoming
            for slot in known:
                self._expect(slot, {} if upcoming is None else self.by_name[upcoming].cues)
        for slot in known:
            slot.presets.tick()

    def _expect(self, slot: PluginSlot, cues: Mapping[str, Cue]) -> None:
        try:
            slot.presets.preloader.expect(*self._resolve(slot, cues.get(slot.name, Cue())))
        except (LumaError, OSError):
            slot.presets.preloader.expect(None)  # It is reported if the scene is chosen.

    def _resolve(self, slot: PluginSlot, cue: Cue) -> tuple[Preset | None, list[Change]]:
        changes = [slot.controls.parse(*pair, self._folder) for pair in cue.all_controls().items()]
        return None if cue.preset is None else slot.presets.find(cue.preset, self._folder), changes

    async def _finish(self, scene: Scene, request: int, begun: Sequence[Awaitable[str]]) -> None:
        failure = "\n".join(filter(None, await asyncio.gather(*begun))) or None
        if request == self.requests:
            self.current, self.is_switching, self.failure = scene.name, False, failure
            self._reporter.emit("scene", scene=scene.name, place=self.status()["setlist"]["place"])
            self.changes.notify()
        if failure:
            raise LumaError(failure)

    async def _warn_of_failure(self, switch: Awaitable[None], name: str | None) -> None:
        try:
            await switch
        except LumaError as error:
            self._reporter.terminal.warn(f"scene {name}: {error}")

    def _begin(self, slot: PluginSlot, cue: Cue) -> Awaitable[None]:
        """It acts at once if it can, so that a command which comes after it also acts after it."""
        if not slot.current.is_known:
            return self._once_started(slot, cue)
        done: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        try:
            preset, changes = self._resolve(slot, cue)
            if preset:
                return slot.presets.load(preset, changes)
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
