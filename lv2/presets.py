"""Finding, loading and saving a plugin's presets and states."""

import os
import shutil
from pathlib import Path

from ..common.errors import LumaError
from ..common.files import copy_durably, path_of
from ..common.load_request import PackedState
from ..common.lookup import no_one_preset, preset_name, presets_called, presets_like
from ..common.plugin import Plugin, Preset
from ..common.state import Properties, State, own_files, unpack
from ..shm.urids import Urids
from .catalog import Catalog, user_folder
from .state_reader import find_saved_state

STATE_FILE = "state.ttl"


def find_preset(catalog: Catalog, plugin: Plugin, text: str, folder: Path | None = None) -> Preset:
    """By URI, label or path, or by a unique part of a label. A relative path starts at `folder`."""
    presets = catalog.presets(plugin.uri)
    path = Path(folder or "", os.path.expanduser(path_of(text) or text))
    matches = presets_called(presets, text)
    if not matches and text and os.path.exists(path):
        return find_saved_state(path)[0]
    matches = matches or presets_like(presets, text)
    if len(matches) == 1:
        return matches[0]

    # The user's own version of a factory preset is the one that is meant.
    own = [each for each in matches if Path(each.files[0]).is_relative_to(user_folder())]
    if len(own) == 1 and len({each.label for each in matches}) == 1:
        return own[0]
    if not matches and (owners := catalog.owners_of_preset(text)):
        raise LumaError(f"The preset {text} is for {owners[0]}, not for {plugin.uri}.")
    note = "" if matches else catalog.note_on_problems()
    raise LumaError(no_one_preset(plugin, text, path, presets, matches) + note)


def preset_bundle(plugin: Plugin, label: str) -> Path:
    return user_folder() / f"{preset_name(plugin, label)}.preset.lv2"


def check_destination(folder: Path, plugin: Plugin) -> None:
    from . import state_writer

    state_writer.check_destination(folder, STATE_FILE, plugin.uri)


def write_bundle(
    folder: Path,
    plugin: Plugin,
    urids: Urids,
    controls: dict[str, float],
    packed: PackedState | None,
    label: str,
) -> None:
    """New files go in under a new name first, so the old state is whole until it is replaced."""
    from .state_writer import write_state

    made = own_files(Path(packed.folder)) if packed else []
    state = State(controls, Properties(unpack(packed) if packed else ()), label)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stale = own_files(folder)
        for files in made:
            copy_durably(files, folder / files.name)
        write_state(folder, STATE_FILE, state, plugin.uri, urids)
    except OSError as error:
        raise LumaError(f"Cannot save into {folder}: {error.strerror or error}.") from error

    named = b"".join(item.body for item in state.properties.items)
    for files in stale:
        if files.name.encode() not in named:
            shutil.rmtree(files, ignore_errors=True)
