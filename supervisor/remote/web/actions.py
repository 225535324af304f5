"""All that a page can ask for. Nothing else reaches the rig: it cannot name a command or a path.

Each is a JSON object whose key "do" is the name of a class here, in kebab case.
"""

import asyncio
import functools
import json
import operator
import re
from typing import Annotated, Any, ClassVar, Literal

import msgspec
from msgspec import Meta

from ....common.errors import LumaError
from ....common.taper import as_shown, pressed_value
from .dial import Dial
from .files import Folders
from .live_rig import MASTER_VOLUME, LiveRig


def _tag(name: str) -> str:
    return re.sub(r"(?<=.)([A-Z])", r"-\1", name).lower()


class Action(msgspec.Struct, tag_field="do", tag=_tag, forbid_unknown_fields=True, kw_only=True):
    id: Annotated[int, Meta(ge=0, le=1 << 53)] = 0
    seen: float | None = None
    """Our clock, as the page had last been told it. It shows how long the action was under way."""
    is_urgent: ClassVar[bool] = False
    """It is taken however many others are waiting."""

    @property
    def may_be_late(self) -> bool:
        """Only silence is still wanted when the moment has passed."""
        return self.is_urgent

    async def perform(self, rig: LiveRig) -> Any:
        """Returns what the page is told. Raises LumaError."""


class Mute(Action):
    on: bool
    is_urgent = True

    @property
    def may_be_late(self) -> bool:
        return self.on

    async def perform(self, rig: LiveRig) -> None:
        await rig.ask(None, "mute", self.on)
        if not self.on and (plugin := rig.muted_lone_plugin()):
            await rig.ask(plugin, "mute", False)


class Panic(Action):
    is_urgent = True

    async def perform(self, rig: LiveRig) -> None:
        await rig.ask(None, "panic")


class Tap(Action):
    async def perform(self, rig: LiveRig) -> None:
        await rig.ask(None, "tap")


class Tempo(Action):
    bpm: str

    async def perform(self, rig: LiveRig) -> None:
        await rig.ask(None, "tempo", self.bpm)


class Go(Action):
    to: Literal["next", "previous"] | Annotated[int, Meta(ge=1, le=1 << 20)]
    """A number is a place in the set list."""

    async def perform(self, rig: LiveRig) -> None:
        await rig.ask(None, "setlist", self.to)


class Scene(Action):
    name: str

    async def perform(self, rig: LiveRig) -> None:
        if self.name not in rig.facts.get("scenes", ()):
            raise LumaError(f"There is no scene '{self.name}'.")
        await rig.ask(None, "scene", self.name)


class SaveScene(Action):
    name: str

    async def perform(self, rig: LiveRig) -> None:
        await rig.ask(None, "scene", "save", self.name)


class SaveRig(Action):
    async def perform(self, rig: LiveRig) -> None:
        await rig.ask(None, "rig", "save")


class Open(Action):
    """Has the page kept up to date on one plugin's controls, or on none."""

    plugin: str | None


class Bypass(Action):
    plugin: str
    on: bool

    async def perform(self, rig: LiveRig) -> None:
        await rig.ask(self.plugin, "bypass", self.on)


class Restart(Action):
    plugin: str

    async def perform(self, rig: LiveRig) -> None:
        await rig.ask(self.plugin, "restart")


class Gesture(msgspec.Struct, forbid_unknown_fields=True):
    """What is done to a number. With nothing given, it is pressed."""

    position: Annotated[float, Meta(ge=0, le=1)] | None = None
    nudge: Annotated[float, Meta(ge=-1, le=1)] | None = None
    point: Annotated[int, Meta(ge=0)] | None = None
    typed: str | None = None

    def value(self, dial: Dial, present: float | None) -> float | str:
        if self.position is not None:
            return dial.taper.value(self.position)
        if self.nudge is not None:
            return dial.taper.nudged(dial.scale.default if present is None else present, self.nudge)
        if self.point is not None:
            if self.point >= len(dial.scale.points):
                raise LumaError("The control has no such choice.")
            return dial.scale.points[self.point].value
        return pressed_value(dial.scale) if self.typed is None else as_shown(self.typed, dial.scale)


class Volume(Action):
    to: Gesture

    async def perform(self, rig: LiveRig) -> None:
        await rig.until_open()
        await rig.ask(None, "volume", self.to.value(MASTER_VOLUME, rig.facts["volume"]))


class Set(Action):
    plugin: str
    symbol: str
    to: Gesture

    async def perform(self, rig: LiveRig) -> None:
        plugin = await rig.described(self.plugin)
        dial = plugin.dial(self.symbol)
        value: float | str
        if dial.widget in ("file", "text", "meter"):
            value = await self._checked_text(dial, rig)
        else:
            value = self.to.value(dial, plugin.values.get(self.symbol))
        await rig.ask(self.plugin, "set", self.symbol, value)

    async def _checked_text(self, dial: Dial, rig: LiveRig) -> str:
        """An empty one takes the file or the text away."""
        if (text := self.to.typed) is None:
            raise LumaError("That control cannot be moved.")
        if dial.widget == "file" and text:
            return str(await asyncio.to_thread(Folders(rig.folders).file, text))
        if dial.type != "string" and re.match(r"\s*(file:|[/~.])", text, re.IGNORECASE):
            raise LumaError("The page cannot give a path here.")
        return text


class Browse(Action):
    path: str | None

    async def perform(self, rig: LiveRig) -> Any:
        await rig.until_open()
        return await asyncio.to_thread(Folders(rig.folders).listing, self.path)


class Presets(Action):
    plugin: str

    async def perform(self, rig: LiveRig) -> Any:
        return await rig.ask(self.plugin, "presets")


class LoadPreset(Action):
    plugin: str
    uri: str

    async def perform(self, rig: LiveRig) -> None:
        # The command would take a folder, too.
        if all(each["uri"] != self.uri for each in await rig.ask(self.plugin, "presets")):
            raise LumaError(f"{self.plugin} has no such preset.")
        await rig.ask(self.plugin, "preset", self.uri)


class SavePreset(Action):
    plugin: str
    label: str

    async def perform(self, rig: LiveRig) -> None:
        await rig.ask(self.plugin, "preset", "save", self.label)


class Learn(Action):
    plugin: str | None
    """With None, `control` is one of the rig's actions."""
    control: str
    toggle: bool = False

    async def perform(self, rig: LiveRig) -> None:
        # Or one message would complete two mappings.
        await rig.ask(None, "learn", "cancel")
        await rig.ask(self.plugin, "learn", self.control, *["toggle"] * self.toggle)


class StopLearning(Action):
    async def perform(self, rig: LiveRig) -> None:
        await rig.ask(None, "learn", "cancel")


class Unmap(Action):
    plugin: str | None
    control: str

    async def perform(self, rig: LiveRig) -> None:
        await rig.ask(self.plugin, "unmap", self.control)


_ANY_ACTION = functools.reduce(operator.or_, Action.__subclasses__())


def parse_action(text: str) -> Action:
    try:
        # Not msgspec's decoder, which refuses the escapes that stand for a name that is not UTF-8.
        action: Action = msgspec.convert(json.loads(text), _ANY_ACTION)
    except (ValueError, RecursionError) as error:
        raise LumaError(f"That is not an action: {str(error)[:200]}.") from None
    return action
