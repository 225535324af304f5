"""The rig as the control socket tells it. It is followed only while a page is open."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import msgspec

from ....common.errors import LumaError
from ....shm.channel import Message
from ...config.rig_settings import VOLUME
from ...system.tasks import Changes
from .control_client import ControlClient, RigGoneError
from .dial import Dial
from .live_plugin import LivePlugin

MASTER_VOLUME = Dial({"widget": "knob", "type": "port", "scale": msgspec.to_builtins(VOLUME)})

_PING_SECONDS = 1.0
_SILENT_SECONDS = 2.0
_RETRY_SECONDS = 0.25
_NOTICES = {
    "recovery": "{name} stopped, and is playing again.",
    "learned": "Learned: {mapping}",
    "rejected": "{name}: {symbol} = {value} crashes the plugin, so it was not applied.",
    "fallback": "{name}: its settings seemed to crash it, so it went back to {to}.",
}
_STAGE_FACTS = (
    *("plugins", "scenes", "scene", "loading", "scene_failure", "setlist", "place"),
    *("tempo", "source", "metre", "mappings", "learning", "file"),
)


class LiveRig:
    def __init__(self) -> None:
        self.name = ""
        self.other_sockets: list[str] = []
        """A rig that took its name from a plugin loses its socket if that one is removed."""
        self.link: Literal["opening", "open", "lost"] = "opening"
        self.facts: Message = {}
        self.plugins: dict[str, LivePlugin] = {}
        self.changes = Changes()
        self.listeners: set[Callable[[str], None]] = set()
        """One for each page. They get the news that is worth a sentence."""
        self._client: ControlClient | None = None

    @property
    def folders(self) -> list[Path]:
        return list(map(Path, self.facts.get("folders", ())))

    async def follow(self) -> None:
        """Until it is cancelled."""
        while await self.changes.until(lambda: self.listeners, None):
            try:
                await self._follow_while_wanted()
                self._set_link("opening")
            except* LumaError:
                self._set_link("lost")
                await asyncio.sleep(_RETRY_SECONDS)

    async def until_open(self) -> ControlClient:
        """A rig that does not answer is given nothing, or it would do it at some later moment."""
        await self.changes.until(lambda: self.link != "opening", _SILENT_SECONDS)
        if self.link != "open" or not self._client:
            raise RigGoneError
        return self._client

    async def ask(self, plugin: str | None, command: str, *args: object) -> Any:
        return await (await self.until_open()).ask(plugin, command, *args)

    async def described(self, name: str) -> LivePlugin:
        await self.until_open()
        if (plugin := self.plugins.get(name)) is None or not plugin.is_known:
            raise LumaError(f"The rig has no plugin '{name}'.")
        while plugin.layout is None:
            revision, description = plugin.facts["revision"], await self.ask(name, "describe")
            if plugin.layout is None and revision == plugin.facts["revision"]:
                plugin.describe(description)
                self.changes.notify()
        return plugin

    def muted_lone_plugin(self) -> str | None:
        """`mute` from any other way in goes to a lone plugin, and not to its rig."""
        match list(self.plugins.values()):
            case [plugin] if plugin.values.get("host.mute"):
                return plugin.name
        return None

    def is_learning(self, plugin: str | None, control: str) -> bool:
        owner = self if plugin is None else self.plugins.get(plugin)
        return owner is not None and owner.facts.get("learning") == control

    def stage(self) -> Message:
        return {key: self.facts[key] for key in _STAGE_FACTS} | {
            "name": self.name,
            "volume": MASTER_VOLUME.reading(self.facts["volume"]),
            "mute": bool(self.facts["mute"] or self.muted_lone_plugin()),
        }

    async def _follow_while_wanted(self) -> None:
        names = [self.name, *self.plugins, *self.other_sockets]
        self._client = client = await ControlClient.open(names)
        self.facts, self.plugins = {}, {}
        try:
            async with asyncio.TaskGroup() as tasks:
                reading = tasks.create_task(client.read(self._on_event))
                await self._ask_and_mind(client, "subscribe")
                await self._ask_and_mind(client, "watch")
                self._set_link("open")
                while not await self.changes.until(lambda: not self.listeners, _PING_SECONDS):
                    await self._ask_and_mind(client, "hello")
                    self._set_link("open")
                reading.cancel()
        finally:
            self._client = None
            client.close()

    async def _ask_and_mind(self, client: ControlClient, command: str) -> None:
        """A supervisor that is stopped or stuck keeps its socket open."""
        timer = asyncio.get_running_loop().call_later(_SILENT_SECONDS, self._set_link, "lost")
        try:
            await client.ask(None, command)
        finally:
            timer.cancel()

    def _set_link(self, link: Literal["opening", "open", "lost"]) -> None:
        self.link = link
        self.changes.notify()

    def _on_event(self, event: Message) -> None:
        kind = event["event"]
        if kind == "rig":
            self.facts |= event["changes"]
            known = self.plugins
            self.plugins = {n: known.get(n) or LivePlugin(n) for n in self.facts["plugins"]}
        elif kind in ("plugin", "controls", "parameters", "meters", "peaks"):
            self.plugins[event["name"]].apply(kind, event["changes"])
        elif kind in _NOTICES:
            for listener in self.listeners:
                listener(_NOTICES[kind].format_map(event))
        else:
            return
        self.changes.notify()
