"""Saves the rig that is running as a file."""

import asyncio
import itertools
import os
import re
import shutil
from pathlib import Path
from typing import Any

import msgspec
import tomli_w
from msgspec.structs import replace

from ...common.errors import LumaError
from ...common.files import copy_durably, read_text, write_atomically
from ...common.plugin import Parameter, Scale
from ...common.units import as_float32, shortest
from ...common.zone import PREFIX as ZONE_PREFIX
from ..config.formats import Formats
from ..config.keys import Keys, keys_for, zone_in, zone_of
from ..config.rig_plan import FORMAT_VERSION, MAX_FILE_BYTES, Cue
from ..config.rig_reader import read_rig
from ..config.settings import Typed
from ..jack.ports import CLOCK_PORT
from ..slot.plugin_slot import PluginSlot
from ..state.checkpoint_store import Given
from ..system import paths
from .rig import Rig
from .scene_capture import states_root

_one_at_a_time = asyncio.Lock()
"""Or one save would back up the states that another is replacing."""


async def save_rig(rig: Rig, path: Path) -> None:
    """Plugins' states go into a folder beside the file, and a file that was there is kept."""
    async with _one_at_a_time:
        await _save(rig, path)


async def _save(rig: Rig, path: Path) -> None:
    if path.suffix.casefold() != ".toml":
        raise LumaError("A rig file's name must end in .toml.")
    if not path.parent.is_dir():
        raise LumaError(f"There is no folder {path.parent}.")
    slots = dict(rig.slots)
    for slot in slots.values():
        await slot.playback.player()
    if path.exists():
        await asyncio.to_thread(_back_up, path)
    wires = rig.services.wiring.wanted
    clock_ports = {f"{slot.group.public_name}:{CLOCK_PORT}" for slot in slots.values()}
    clock_wires = {wire for wire in wires if wire[0] in clock_ports}
    folders = [_folder_text(folder, path.parent) for folder in rig.plan.folders]
    table: dict[str, Any] = {
        "version": FORMAT_VERSION,
        **({} if rig.name in slots else {"name": rig.name}),
        **({"server": server} if (server := rig.services.options.server) else {}),
        **({"web": rig.plan.written_web} if rig.plan.written_web else {}),
        **({"folders": folders} if folders else {}),
        **msgspec.to_builtins(rig.checkpointer.settings()),
        **({"clock_to": [sink for _, sink in sorted(clock_wires)]} if clock_wires else {}),
        "wires": sorted(wires - clock_wires),
        "plugins": {name: await _plugin_table(slot, path) for name, slot in slots.items()},
    }
    own_keys = {
        name: msgspec.convert(plugin.get("keys", True), Keys | bool)
        for name, plugin in table["plugins"].items()
    }
    for scene in list(rig.scenes.by_name.values()):
        cues = {
            name: await _cue_table(cue, slots[name], own_keys[name], rig.folder, path)
            for name, cue in scene.cues.items()
            if name in slots
        }
        own = {"program": scene.program, "tempo": scene.tempo, "metre": scene.metre}
        own = {key: value for key, value in own.items() if value is not None}
        table.setdefault("scenes", {})[scene.name] = own | cues

    try:
        text = tomli_w.dumps(table).encode()
    except UnicodeError as error:
        raise LumaError("A file's name is not UTF-8, so TOML cannot hold it. Rename it.") from error
    write_atomically(path, text)

    # Otherwise --resume would take what the file now says for an edit, and undo later changes.
    saved = await asyncio.to_thread(read_rig, Formats(), path, {})
    await rig.checkpointer.note_saved_as(path.resolve(), saved.settings)
    for plan in saved.plans:
        await slots[plan.name].checkpointer.note_saved_as(path.resolve(), Given.by(plan))


def _folder_text(folder: Path, beside: Path) -> str:
    """In the form that best survives a copy of the rig to another machine."""
    for start, prefix in ((beside, "."), (Path.home(), "~")):
        if folder.is_relative_to(start):
            return f"{prefix}/{folder.relative_to(start)}"
    return str(folder)


def _states_of(path: Path) -> Path:
    return path.with_suffix(".states")


def _back_up(path: Path) -> None:
    """The backup gets a copy of the states too, since the save is about to replace them."""
    states = _states_of(path)
    for number in itertools.count(1):
        backup, kept_states = (Path(f"{each}.{number}.bak") for each in (path, states))
        if not (backup.exists() or kept_states.exists()):
            break
    if not states.exists():
        shutil.copyfile(path, backup)
        return
    text = read_text(path, MAX_FILE_BYTES, errors="surrogateescape")
    copy_durably(states, kept_states)
    own_states = re.compile(rf"""(?<=["'])(\./)?{re.escape(states.name)}/""")
    write_atomically(backup, os.fsencode(own_states.sub(lambda _: f"./{kept_states.name}/", text)))


async def _plugin_table(slot: PluginSlot, path: Path) -> object:
    player = await slot.playback.player()
    controls = slot.controls
    defaults = {port.symbol: port.scale.default for port in controls.host_inputs}
    defaults |= controls.defaults()
    values: dict[str, Typed] = {
        symbol: shortest(value)
        for symbol, value in controls.lasting_values().items()
        if value != defaults[symbol] and not symbol.startswith(ZONE_PREFIX)
        if symbol not in controls.stored_by_id
    }
    # A UI can set values that a rig file may not hold, but a preset may.
    outside = [
        values.pop(port.symbol)
        for port in controls.inputs
        if port.symbol in values and not _is_in_range(values[port.symbol], controls.scale(port))
    ]
    keys = keys_for(zone_in(controls.host_values()))
    preset = None
    if player.has_state or outside or controls.stored_by_id:
        preset = f"./{_states_of(path).name}/{paths.file_name(slot.name)}"
        await slot.presets.save(path.parent / preset)
    if player.has_state:
        await slot.checkpointer.take_now()
        values |= slot.current.get().unsaved
    else:
        values |= controls.writable_parameter_values()

    settings = replace(
        slot.plan.written or slot.plan.settings,
        uri=await asyncio.to_thread(controls.format.reference, slot.plugin),
        preset=preset,
        controls=values,
        keys=None if keys is True else keys,
        midi=tuple(
            replace(m, control=controls.lasting_name(m.control)) for m in slot.midi.mappings
        ),
        programs=tuple(_moved(each, slot.plan.folder, path.parent) for each in slot.midi.programs),
    )
    return msgspec.to_builtins(settings)


def _is_in_range(value: Typed, scale: Scale) -> bool:
    return as_float32(scale.clamp(float(value))) == as_float32(float(value))


async def _cue_table(
    cue: Cue, slot: PluginSlot, own_keys: Keys | bool, old: Path, path: Path
) -> object:
    controls, new = dict(cue.controls), path.parent
    for name, value in controls.items():
        control = slot.controls.find(name)
        if isinstance(control, Parameter) and control.type == "path":
            controls[name] = _moved(str(value), old, new)
    preset = cue.preset and _moved(cue.preset, old, new)
    if preset and Path(preset).is_relative_to(states_root()):
        preset = await asyncio.to_thread(_copy_scene_state, Path(preset), path)
    keys = None if cue.keys is None else keys_for(zone_of(cue.keys), zone_of(own_keys))
    return msgspec.to_builtins(replace(cue, preset=preset, controls=controls, keys=keys))


def _copy_scene_state(source: Path, path: Path) -> str:
    """One that `scene save` has made. The backup holds whatever this replaces."""
    place = _states_of(path) / f"scene.{source.parent.name}" / source.name
    shutil.rmtree(place, ignore_errors=True)
    copy_durably(source, place)
    return f"./{place.relative_to(path.parent)}"


def _moved(text: str, old: Path, new: Path) -> str:
    """A relative path must still lead to its file from where the rig is saved."""
    is_relative_path = text and not os.path.isabs(text) and os.path.exists(old / text)
    return f"./{os.path.relpath(old / text, new)}" if is_relative_path and old != new else text
