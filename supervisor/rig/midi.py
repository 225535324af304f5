"""The rig's own MIDI mappings. The audio threads act on all but those that change the scene."""

from msgspec.structs import replace

from ...common.errors import LumaError
from ...shm.rig.state import MAX_RIG_BINDINGS
from ..config.mappings import CONTROL_CHANGE
from ..config.rig_settings import RigMapping, bind_to_rig, find_scene
from ..system.reporter import Reporter
from .master import Master
from .scenes import Scenes


class RigMidi:
    def __init__(self, master: Master, scenes: Scenes, reporter: Reporter) -> None:
        self.mappings: tuple[RigMapping, ...] = ()
        self._master = master
        self._scenes = scenes
        self._reporter = reporter
        self.learning: RigMapping | None = None

    def use(self, mappings: tuple[RigMapping, ...]) -> None:
        self.mappings = mappings
        bindings = list(map(bind_to_rig, mappings))
        self._master.state.publish_map(bindings, learning=self.learning is not None)
        self._light_switches()

    async def show_scenes(self) -> None:
        """Keeps the switches of the present scene lit, until it is cancelled."""
        while True:
            count = self._scenes.changes.count
            self._light_switches()
            await self._scenes.changes.after(count, 3600)

    def add(self, mapping: RigMapping) -> RigMapping:
        """It replaces any other for the same message, since a switch should do one thing."""
        mapping = self._checked(mapping)
        new = bind_to_rig(mapping)
        kept = [
            each
            for each in self.mappings
            if (each.cc, each.note) != (mapping.cc, mapping.note)
            or (mapping.channel and not each.is_for(new.status | new.channel, new.number))
        ]
        if len(kept) >= MAX_RIG_BINDINGS:
            raise LumaError(f"A rig can have {MAX_RIG_BINDINGS} mappings. Use `unmap` first.")
        self.use((*kept, mapping))
        return mapping

    def remove(self, like: RigMapping | None) -> int:
        """Remove those for the same action or scene, or all. Returns how many there were."""
        before, subject = self.mappings, like and self._checked(like).subject
        self.use(tuple(each for each in before if subject and each.subject != subject))
        return len(before) - len(self.mappings)

    def learn(self, mapping: RigMapping | None) -> None:
        """The next message on a control port completes `mapping`. None calls it off."""
        if mapping:
            bind_to_rig(replace(self._checked(mapping), cc=0, note=None))
        self.learning = mapping
        self.use(self.mappings)

    def read_messages(self) -> None:
        for status, number, is_to_learn in self._master.state.take_messages():
            if not is_to_learn:
                self._on_press(status, number)
            elif self.learning:
                self._finish_learning(self.learning, status, number)

    def _light_switches(self) -> None:
        scene = self._scenes.wanted
        self._master.state.light([bool(scene) and each.scene == scene for each in self.mappings])

    def _on_press(self, status: int, number: int) -> None:
        for mapping in self.mappings:
            if not mapping.is_for(status, number):
                continue
            if mapping.action in ("next", "previous"):
                self._scenes.on_step(1 if mapping.action == "next" else -1)
            elif mapping.scene in self._scenes.by_name:
                self._scenes.on_choice(self._scenes.by_name[mapping.scene])

    def _finish_learning(self, mapping: RigMapping, status: int, number: int) -> None:
        self.learn(None)
        cc, note = (number, None) if status & 0xF0 == CONTROL_CHANGE else (None, number)
        try:
            added = self.add(replace(mapping, cc=cc, note=note, channel=(status & 0x0F) + 1))
        except LumaError as error:
            self._reporter.warn(str(error))
        else:
            self._reporter.say(f"learned {added.in_words()}.")
            self._reporter.emit("learned", mapping=added.in_words())

    def _checked(self, mapping: RigMapping) -> RigMapping:
        if mapping.scene is None:
            return mapping
        return replace(mapping, scene=find_scene(mapping.scene, self._scenes.by_name))
