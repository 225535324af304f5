"""Loads presets into a running plugin, and saves its state for the user."""

import asyncio
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ...common.errors import LumaError
from ...common.load_request import PackedState
from ...common.plugin import Preset, Value
from ...common.state import FILES_PREFIX, State
from ...common.units import shortest
from ...lv2.state_reader import read_preset
from ..config import presets
from ..config.control_names import Control
from ..dsp.process import Dsp
from ..state.snapshot import Tone

if TYPE_CHECKING:
    from .plugin_slot import Host


class OvertakenError(LumaError):
    pass


class Librarian:
    def __init__(self, host: "Host") -> None:
        self.label: str | None = None
        """Of the preset that was loaded last."""
        self._host = host
        self._origins: set[str] = set()
        """Saves of other hosts that were loaded, whose files a new save must not depend on."""
        self._wanted: object = None
        self._one_at_a_time = asyncio.Lock()

    def all(self) -> list[Preset]:
        catalog = self._host.services.catalog
        catalog.refresh()
        return catalog.presets(self._host.plugin.uri)

    def find(self, text: str, folder: Path | None) -> Preset:
        catalog = self._host.services.catalog
        catalog.refresh()
        return presets.find_preset(catalog, self._host.plugin, text, folder)

    def read(self, preset: Preset) -> State:
        """Blocks."""
        state = read_preset(preset, self._host.plugin, self._host.urids)
        folder = Path(state.properties.folder)
        is_a_save = (folder / presets.STATE_FILE).exists() or folder.name.endswith(".preset.lv2")
        if is_a_save and (folder / "manifest.ttl").exists():
            self._origins.add(str(folder))
        return state

    def tone_of(self, state: State) -> Tone:
        values = self._host.controls.values_of(state.controls)
        return Tone(values, self._host.shelf.keep_properties(state.properties))

    async def load(self, preset: Preset, changes: Sequence[tuple[Control, Value]] = ()) -> None:
        """`changes` go on top, and those of the plugin's ports are heard together with it."""
        host = self._host
        # Of the presets that are asked for while one loads, only the last counts.
        self._wanted = request = object()
        host.keeper.abandon_trials()
        async with self._one_at_a_time:
            self._check_wanted(request, preset)
            await host.await_values()
            tone = self.tone_of(await asyncio.to_thread(self.read, preset))
            tone = tone.with_changes([each for each in changes if each[0].symbol in tone.controls])
            with host.shelf.pinned(tone.state):
                if tone.state is None and await self._is_all_controls():
                    host.controls.send(tone.controls)
                else:
                    self._check_wanted(request, preset)
                    await self._switch(tone, preset, request)
            host.controls.set(changes)
            self.label = preset.label
        host.services.emit("preset", host.name, label=preset.label, uri=preset.uri)

    async def save(self, folder: Path, label: str = "") -> None:
        host = self._host
        folder = Path(os.path.abspath(folder))
        async with self._one_at_a_time:
            await host.applied()
            await asyncio.to_thread(presets.check_destination, folder, host.plugin)
            player = await host.playing()
            with host.shelf.draft() as draft:
                packed = await self._save_state(player, draft, folder) if player.has_state else None
                controls = {
                    port.symbol: shortest(host.controls.block.value(port.index))
                    for port in host.controls.inputs
                    if not port.scale.trigger
                }
                await asyncio.to_thread(
                    presets.write_bundle, folder, host.plugin, host.urids, controls, packed, label
                )

    async def save_preset(self, label: str) -> Path:
        folder = presets.preset_bundle(self._host.plugin, label)
        await self.save(folder, label)
        self.label = label
        return folder

    async def _is_all_controls(self) -> bool:
        """If so, a preset needs no fresh instance to be sure of its sound."""
        host = self._host
        if host.judge.failure:
            return False
        player = await host.playing()
        if not player.has_state:
            return not host.controls.writable_parameter_values()
        await host.applied()
        with host.shelf.draft() as draft:
            try:
                saved = await player.save(draft / FILES_PREFIX)
            except LumaError:
                return False
        return saved is not None and not saved.keys

    def _check_wanted(self, request: object, preset: Preset) -> None:
        if request is not self._wanted:
            raise OvertakenError(f"'{preset.label}' gave way to a newer preset.")

    async def _switch(self, tone: Tone, preset: Preset, request: object) -> None:
        host = self._host
        host.refuse_while_debugging()
        try:
            await host.keeper.switch(tone)
        except LumaError as error:
            self._check_wanted(request, preset)
            raise LumaError(
                f"Cannot load '{preset.label}': {error}. The sound is unchanged."
            ) from error
        await host.playing()

    async def _save_state(self, player: Dsp, draft: Path, folder: Path) -> PackedState:
        files = draft / f"{FILES_PREFIX}-{os.urandom(4).hex()}"
        origins = sorted(self._origins - {str(folder)})
        try:
            if not (packed := await player.save(files, origins, patiently=True)):
                raise LumaError("the plugin is still busy loading")
            self._host.checkpointer.check_complete(packed)
        except LumaError as error:
            raise LumaError(f"Nothing was saved: {error}.") from error
        return packed
