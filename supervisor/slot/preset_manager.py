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
from ..state.snapshot import Snapshot

if TYPE_CHECKING:
    from .plugin_slot import PluginSlot


class OvertakenError(LumaError):
    pass


class PresetManager:
    def __init__(self, slot: "PluginSlot") -> None:
        self.label: str | None = None
        """Of the preset that was loaded last."""
        self._slot = slot
        self._origins: set[str] = set()
        """Saves of other hosts that were loaded, whose files a new save must not depend on."""
        self._wanted: object = None
        self._one_at_a_time = asyncio.Lock()

    def all(self) -> list[Preset]:
        catalog = self._slot.services.catalog
        catalog.refresh()
        return catalog.presets(self._slot.plugin.uri)

    def find(self, text: str, folder: Path | None) -> Preset:
        catalog = self._slot.services.catalog
        catalog.refresh()
        return presets.find_preset(catalog, self._slot.plugin, text, folder)

    def read(self, preset: Preset) -> State:
        """Blocks."""
        state = read_preset(preset, self._slot.plugin, self._slot.urids)
        folder = Path(state.properties.folder)
        is_a_save = (folder / presets.STATE_FILE).exists() or folder.name.endswith(".preset.lv2")
        if is_a_save and (folder / "manifest.ttl").exists():
            self._origins.add(str(folder))
        return state

    def snapshot_of(self, state: State) -> Snapshot:
        values = self._slot.controls.values_of(state.controls)
        return Snapshot(values, self._slot.state_cache.keep_properties(state.properties))

    async def load(self, preset: Preset, changes: Sequence[tuple[Control, Value]] = ()) -> None:
        """`changes` go on top, and those of the plugin's ports are heard together with it."""
        slot = self._slot
        # Of the presets that are asked for while one loads, only the last counts.
        self._wanted = request = object()
        slot.failover.abandon_trials()
        async with self._one_at_a_time:
            self._check_wanted(request, preset)
            await slot.await_values()
            snapshot = self.snapshot_of(await asyncio.to_thread(self.read, preset))
            snapshot = snapshot.with_changes(
                [each for each in changes if each[0].symbol in snapshot.controls]
            )
            with slot.state_cache.pinned(snapshot.state):
                if snapshot.state is None and await self._is_all_controls():
                    slot.controls.send(snapshot.controls)
                else:
                    self._check_wanted(request, preset)
                    await self._switch(snapshot, preset, request)
            slot.controls.set(changes)
            self.label = preset.label
        slot.services.emit("preset", slot.name, label=preset.label, uri=preset.uri)

    async def save(self, folder: Path, label: str = "") -> None:
        slot = self._slot
        folder = Path(os.path.abspath(folder))
        async with self._one_at_a_time:
            await slot.applied()
            await asyncio.to_thread(presets.check_destination, folder, slot.plugin)
            player = await slot.playing()
            with slot.state_cache.draft() as draft:
                packed = await self._save_state(player, draft, folder) if player.has_state else None
                controls = {
                    port.symbol: shortest(slot.controls.shm.value(port.index))
                    for port in slot.controls.inputs
                    if not port.scale.trigger
                }
                await asyncio.to_thread(
                    presets.write_bundle, folder, slot.plugin, slot.urids, controls, packed, label
                )

    async def save_preset(self, label: str) -> Path:
        folder = presets.preset_bundle(self._slot.plugin, label)
        await self.save(folder, label)
        self.label = label
        return folder

    async def _is_all_controls(self) -> bool:
        """If so, a preset needs no fresh instance to be sure of its sound."""
        slot = self._slot
        if slot.crash_handler.failure:
            return False
        player = await slot.playing()
        if not player.has_state:
            return not slot.controls.writable_parameter_values()
        await slot.applied()
        with slot.state_cache.draft() as draft:
            try:
                saved = await player.save(draft / FILES_PREFIX)
            except LumaError:
                return False
        return saved is not None and not saved.keys

    def _check_wanted(self, request: object, preset: Preset) -> None:
        if request is not self._wanted:
            raise OvertakenError(f"'{preset.label}' gave way to a newer preset.")

    async def _switch(self, snapshot: Snapshot, preset: Preset, request: object) -> None:
        slot = self._slot
        slot.refuse_while_debugging()
        try:
            await slot.failover.switch(snapshot)
        except LumaError as error:
            self._check_wanted(request, preset)
            raise LumaError(
                f"Cannot load '{preset.label}': {error}. The sound is unchanged."
            ) from error
        await slot.playing()

    async def _save_state(self, player: Dsp, draft: Path, folder: Path) -> PackedState:
        files = draft / f"{FILES_PREFIX}-{os.urandom(4).hex()}"
        origins = sorted(self._origins - {str(folder)})
        try:
            if not (packed := await player.save(files, origins, patiently=True)):
                raise LumaError("the plugin is still busy loading")
            self._slot.checkpointer.check_complete(packed)
        except LumaError as error:
            raise LumaError(f"Nothing was saved: {error}.") from error
        return packed
