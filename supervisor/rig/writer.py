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
from ..config.formats import Formats
from ..config.rig_plan import FORMAT_VERSION, MAX_FILE_BYTES, Cue
from ..config.rig_reader import read_rig
from ..config.settings import Typed
from ..slot.plugin_slot import PluginSlot
from ..state.checkpoint_store import Given
from ..system import paths
from .rig import Rig


async def save_rig(rig: Rig, path: Path) -> None:
    """Plugins' states go into a folder beside the file, and a file that was there is kept."""
    if path.suffix.casefold() != ".toml":
        raise LumaError("A rig file's name must end in .toml.")
    if not path.parent.is_dir():
        raise LumaError(f"There is no folder {path.parent}.")
    slots = dict(rig.slots)
    for slot in slots.values():
        await slot.playback.player()
    if path.exists():
        await asyncio.to_thread(_back_up, path)
    table: dict[str, Any] = {
        "version": FORMAT_VERSION,
        **({} if rig.name in slots else {"name": rig.name}),
        **({"server": server} if (server := rig.services.options.server) else {}),
        "wires": sorted(rig.services.wiring.wanted),
        "plugins": {name: await _plugin_table(slot, path) for name, slot in slots.items()},
    }
    for scene in rig.scenes.by_name.values():
        cues = {
            name: _cue_table(cue, slots[name], rig.folder, path.parent)
            for name, cue in scene.cues.items()
            if name in slots
        }
        program = {} if scene.program is None else {"program": scene.program}
        table.setdefault("scenes", {})[scene.name] = program | cues

    try:
        text = tomli_w.dumps(table).encode()
    except UnicodeError as error:
        raise LumaError("A file's name is not UTF-8, so TOML cannot hold it. Rename it.") from error
    write_atomically(path, text)

    # Otherwise --resume would take what the file now says for an edit, and undo later changes.
    for plan in (await asyncio.to_thread(read_rig, Formats(), path, {})).plans:
        await slots[plan.name].checkpointer.note_saved_as(path.resolve(), Given.by(plan))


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
        if value != defaults[symbol]
    }
    # A UI can set values that a rig file may not hold, but a preset may.
    outside = [
        values.pop(port.symbol)
        for port in controls.inputs
        if port.symbol in values and not _is_in_range(values[port.symbol], controls.scale(port))
    ]
    preset = None
    if player.has_state or outside:
        preset = f"./{_states_of(path).name}/{paths.file_name(slot.name)}"
        await slot.presets.save(path.parent / preset)
    if player.has_state:
        await slot.checkpointer.take_now()
        values |= slot.current.get().unsaved
    else:
        values |= controls.writable_parameter_values()

    settings = replace(
        slot.plan.written or slot.plan.settings,
        uri=controls.format.reference(slot.plugin),
        preset=preset,
        controls=values,
        midi=slot.midi.mappings,
        programs=tuple(_moved(each, slot.plan.folder, path.parent) for each in slot.midi.programs),
    )
    return msgspec.to_builtins(settings)


def _is_in_range(value: Typed, scale: Scale) -> bool:
    return as_float32(scale.clamp(float(value))) == as_float32(float(value))


def _cue_table(cue: Cue, slot: PluginSlot, old: Path, new: Path) -> object:
    controls = dict(cue.controls)
    for name, value in controls.items():
        control = slot.controls.find(name)
        if isinstance(control, Parameter) and control.type == "path":
            controls[name] = _moved(str(value), old, new)
    preset = cue.preset and _moved(cue.preset, old, new)
    return msgspec.to_builtins(replace(cue, preset=preset, controls=controls))


def _moved(text: str, old: Path, new: Path) -> str:
    """A relative path must still lead to its file from where the rig is saved."""
    is_relative_path = text and not os.path.isabs(text) and os.path.exists(old / text)
    return f"./{os.path.relpath(old / text, new)}" if is_relative_path and old != new else text
