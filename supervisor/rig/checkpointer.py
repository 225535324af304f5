"""Keeps the rig's own checkpoint up to date, and goes on from it."""

import asyncio
import contextlib
from collections.abc import Awaitable, Mapping
from pathlib import Path

from msgspec.structs import replace

from ..config.rig_plan import RigPlan, Scene
from ..config.rig_settings import RigSettings
from ..slot.plugin_slot import PluginSlot
from ..state import rig_checkpoint
from ..state.checkpoint_store import carry_over
from ..state.rig_checkpoint import FORMAT_VERSION, RigCheckpoint, SavedScene
from ..system.reporter import Reporter
from ..system.tasks import in_background
from .master import Master
from .midi import RigMidi
from .scenes import Scenes

_REST_SECONDS = 0.5
"""After a scene, before the plugins are asked to save; and between two writes of a moving pedal."""
_KEPT_SAVES = 8


class RigCheckpointer:
    def __init__(
        self,
        plan: RigPlan,
        slots: Mapping[str, PluginSlot],
        master: Master,
        scenes: Scenes,
        midi: RigMidi,
        reporter: Reporter,
    ) -> None:
        self._plan = plan
        self._slots = slots
        self._master = master
        self._scenes = scenes
        self._midi = midi
        self._reporter = reporter
        self._file_scenes = dict(plan.scenes)
        self._saved_as: dict[str, RigSettings] = {}
        self._unsettled: Scene | None = None
        """It was being loaded when the last run ended."""
        self._first: RigCheckpoint | None = None
        self._live: RigCheckpoint | None = None
        self._on_disk: RigCheckpoint | None = None
        self._settling_request = self._settled_request = 0
        self._writing = asyncio.Lock()
        self._writer: asyncio.Task[None] | None = None

    def resume(self, *, resume: bool, is_adopting: bool) -> None:
        """Before any plugin starts. Only what is new in the rig file overrides a checkpoint."""
        name, given = self._plan.name, self._plan.settings
        file = (rig_checkpoint.live_file if is_adopting else rig_checkpoint.lasting_file)(name)
        last = None
        try:
            last = rig_checkpoint.read(file) if resume or is_adopting else None
        except ValueError as error:
            self._reporter.warn(f"{file} is damaged ({error}). The rig file's settings hold.")
        last = last or RigCheckpoint(FORMAT_VERSION)

        baseline = last.baseline(self._plan.file, given)
        edits = {
            key: getattr(given, key)
            for key in RigSettings.__struct_fields__
            if getattr(given, key) != getattr(baseline, key)
        }
        wanted = replace(last.settings, **edits)
        # Adopted plugins have kept the clock and the volume, and a pedal may have changed them.
        self._apply(replace(self.settings(), **edits) if is_adopting else wanted)
        self._midi.use(tuple(carry_over(last.settings.midi, baseline.midi, given.midi)))
        self._saved_as = {k: v for k, v in last.saved_as.items() if k != str(self._plan.file)}
        self._resume_scenes(last)
        self._first = self._describe()
        # A press that seemed to do nothing must not change the scene much later.
        list(self._master.state.take_messages())
        if self._scenes.by_name:
            self._master.state.put_to_use()

    async def run(self) -> None:
        """Call once the plugins are enrolled. A power cut may come right after a scene."""
        while True:
            count = self._scenes.changes.count
            self.tick()
            await self._scenes.changes.after(count, 3600)

    def settings(self) -> RigSettings:
        """As they are now."""
        clock, volume = self._master.state.clock(), self._master.volume()
        return replace(
            self._plan.settings,
            tempo=clock.bpm if clock.source == "internal" else clock.source,
            metre=clock.metre,
            rolling=clock.rolling or clock.source != "internal",
            volume=volume["volume"],
            mute=volume["mute"],
            midi=self._midi.mappings,
        )

    def tick(self) -> None:
        if self._first is None:
            return
        # Not sooner, since at boot the JACK server may be a long time coming.
        if self._unsettled and any(slot.current.is_known for slot in self._slots.values()):
            scene, self._unsettled = self._unsettled, None
            if not self._scenes.requests:
                self._scenes.on_choice(scene)
        if (now := self._describe()) != self._live:
            self._live = now
            # The folder is gone if the rig took its name from a plugin that has been removed.
            with contextlib.suppress(OSError):
                rig_checkpoint.write_live(self._plan.name, now)
        self.write_if_due()
        if now.is_settled and self._settling_request != self._scenes.requests:
            self._settling_request = self._scenes.requests
            in_background(self._settle(self._settling_request))

    def write_if_due(self) -> None:
        if self._for_disk() != self._on_disk and (not self._writer or self._writer.done()):
            self._writer = in_background(self._write_and_rest())

    async def note_saved_as(self, file: Path, settings: RigSettings) -> None:
        others = [pair for pair in self._saved_as.items() if pair[0] != str(file)]
        self._saved_as = dict([*others[1 - _KEPT_SAVES :], (str(file), settings)])
        self.tick()
        await self._write()

    async def finish(self, plugins_stopped: Awaitable[object]) -> None:
        """A scene that the stop cuts short is left for --resume to finish."""
        self._live = self._first and self._describe()
        await plugins_stopped
        self._settled_request = self._scenes.requests
        await self._write()
        self._first = None

    def _apply(self, wanted: RigSettings) -> None:
        master, now = self._master, self.settings()
        if wanted.tempo != now.tempo:
            master.set_tempo(wanted.tempo)
        if wanted.metre != now.metre:
            master.set_metre(wanted.metre)
        if wanted.rolling != now.rolling and not isinstance(wanted.tempo, str):
            master.move("continue" if wanted.rolling else "stop")
        master.state.set_volume(wanted.volume)
        master.state.set_muted(wanted.mute)

    def _resume_scenes(self, last: RigCheckpoint) -> None:
        scenes, setlist = self._scenes, self._scenes.setlist
        for saved in last.saved_scenes:
            if self._file_scenes.get(saved.scene.name) == saved.replaces:
                scenes.by_name[saved.scene.name] = saved.scene
        if places := setlist.places_of(last.listed or ""):
            setlist.place = min(places, key=lambda place: abs(place - (last.place or 0)))
        if last.scene in scenes.by_name:
            scenes.current = scenes.wanted = last.scene
            self._unsettled = None if last.is_settled else scenes.by_name[last.scene]

    def _describe(self) -> RigCheckpoint:
        scenes, place = self._scenes, self._scenes.setlist.place
        saved = (
            SavedScene(scene, self._file_scenes.get(name))
            for name, scene in scenes.by_name.items()
            if scene is not self._file_scenes.get(name)
        )
        return RigCheckpoint(
            FORMAT_VERSION,
            self.settings(),
            scenes.wanted,
            place,
            None if place is None else scenes.setlist.names[place],
            not (scenes.is_switching or self._unsettled),
            tuple(saved),
            self._plan.settings,
            self._saved_as,
        )

    def _for_disk(self) -> RigCheckpoint | None:
        """A start that forgot --resume leaves the last run's alone, as long as the plugins do."""
        has_news = self._on_disk or self._live != self._first
        if not self._live or not (has_news or any(s.history.on_disk for s in self._slots.values())):
            return None
        is_settled = self._live.is_settled and self._settled_request == self._scenes.requests
        return replace(self._live, is_settled=is_settled)

    async def _write(self) -> None:
        async with self._writing:
            if (checkpoint := self._for_disk()) and checkpoint != self._on_disk:
                self._on_disk = checkpoint
                try:
                    await asyncio.to_thread(
                        rig_checkpoint.write_lasting, self._plan.name, checkpoint
                    )
                except OSError as error:
                    self._reporter.warn_once(
                        f"cannot write a checkpoint: {error.strerror or error}."
                    )

    async def _write_and_rest(self) -> None:
        await self._write()
        request = self._scenes.requests
        await self._scenes.changes.until(lambda: self._scenes.requests != request, _REST_SECONDS)

    async def _settle(self, request: int) -> None:
        await asyncio.sleep(_REST_SECONDS)
        if request == self._scenes.requests:
            await asyncio.gather(*(slot.checkpointer.take_now() for slot in self._slots.values()))
            self._settled_request = max(self._settled_request, request)
