"""A CLAP plugin's presets and saved states, which are folders. docs/formats.md gives the format."""

import contextlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from ..common.errors import LumaError
from ..common.files import file_uri, read_text, write_atomically
from ..common.lookup import no_one_preset, path_meant, preset_name, presets_called, presets_like
from ..common.plugin import Plugin, Preset
from ..common.state import MAX_STATE_BYTES, sha1_of
from .names import PREFIX, PRESET_FILE

FORMAT_VERSION = 1
_MAX_FILE_BYTES = 4 << 20
_STATE_FILE = r"state-[0-9a-f]{16}\.bin"


class _Versioned(Struct):
    version: int


class Stored(Struct, frozen=True):
    version: int
    plugin: str
    """Its CLAP id."""
    label: str = ""
    parameters: dict[int, float] = {}
    """By id."""
    state: Annotated[str, Meta(pattern=rf"\A{_STATE_FILE}\Z")] | None = None
    """The file beside this one with all that save() wrote. Its name holds its checksum."""


def user_folder() -> Path:
    data = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share")
    return data / "luma-supervise" / "clap-presets"


def new_folder(plugin: Plugin, label: str) -> Path:
    return user_folder() / preset_name(plugin, label)


def owner_of(folder: Path) -> str:
    return PREFIX + _read(folder).plugin


def all_of(plugin: Plugin) -> list[Preset]:
    found = []
    for file in user_folder().glob(f"*/{PRESET_FILE}"):
        # One that is damaged says so when it is asked for by its path.
        with contextlib.suppress(LumaError):
            found.append(_preset_in(file.parent, plugin))
    return sorted(found, key=lambda preset: (preset.label.casefold(), preset.uri))


def find(plugin: Plugin, text: str, folder: Path | None) -> Preset:
    """By URI, label or path, or by a unique part of a label. A relative path starts at `folder`."""
    presets, path = all_of(plugin), path_meant(text, folder)
    matches = presets_called(presets, text)
    if not matches and text and os.path.exists(path):
        return _preset_in(path.parent if path.name == PRESET_FILE else path, plugin)
    matches = matches or presets_like(presets, text)
    if len(matches) != 1:
        raise LumaError(no_one_preset(plugin, text, path, presets, matches))
    return matches[0]


def read(plugin: Plugin, preset: Preset) -> tuple[dict[str, float], bytes | None]:
    """The controls by symbol, and the state."""
    folder = Path(preset.files[0]).parent
    stored = _read_own(folder, plugin)
    controls = {
        port.symbol: stored.parameters[port.id]
        for port in plugin.ports_of("control", is_input=True)
        if port.id in stored.parameters
    }
    return controls, None if stored.state is None else _read_state(folder / stored.state)


def check_destination(plugin: Plugin, folder: Path) -> None:
    if os.path.lexists(folder / PRESET_FILE):
        try:
            _read_own(folder, plugin)
        except LumaError as error:
            raise LumaError(f"{error} Saving would replace it, so choose another folder.") from None
    elif folder.exists() and not (folder.is_dir() and all(map(_is_ours, folder.iterdir()))):
        raise LumaError(f"{folder} exists, and is no saved state. Choose a new or empty folder.")


def write(
    plugin: Plugin, folder: Path, label: str, controls: Mapping[str, float], state: bytes | None
) -> None:
    """The state goes in under a new name first, so the old save is whole until it is replaced."""
    parameters = {
        port.id: controls[port.symbol]
        for port in plugin.ports
        if port.id is not None and port.symbol in controls
    }
    name = None if state is None else _file_name(state)
    stored = Stored(FORMAT_VERSION, plugin.uri.removeprefix(PREFIX), label, parameters, name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if name and state is not None:
            write_atomically(folder / name, state)
        text = msgspec.json.format(msgspec.json.encode(stored), indent=1)
        write_atomically(folder / PRESET_FILE, text + b"\n")
        for stale in filter(_is_ours, list(folder.iterdir())):
            if stale.name != name:
                stale.unlink()
    except OSError as error:
        raise LumaError(f"Cannot save into {folder}: {error.strerror or error}.") from error


def _is_ours(file: Path) -> bool:
    """A state, or what a save that was killed has left."""
    drafts = rf"\.({_STATE_FILE}|{re.escape(PRESET_FILE)})\.draft"
    return bool(re.fullmatch(f"{_STATE_FILE}|{drafts}", file.name))


def _file_name(state: bytes) -> str:
    return f"state-{sha1_of(state).hexdigest()[:16]}.bin"


def _preset_in(folder: Path, plugin: Plugin) -> Preset:
    label = _read_own(folder, plugin).label or folder.name
    return Preset(file_uri(folder), label, (str(folder / PRESET_FILE),))


def _read_own(folder: Path, plugin: Plugin) -> Stored:
    stored = _read(folder)
    if PREFIX + stored.plugin != plugin.uri:
        raise LumaError(f"{folder} is for {PREFIX}{stored.plugin}, not for {plugin.uri}.")
    return stored


def _read(folder: Path) -> Stored:
    file = folder / PRESET_FILE
    if not os.path.lexists(file):
        raise LumaError(f"{folder} is no saved state of a CLAP plugin: it has no {PRESET_FILE}.")
    text = read_text(file, _MAX_FILE_BYTES)
    try:
        if msgspec.json.decode(text, type=_Versioned).version > FORMAT_VERSION:
            raise LumaError(f"{file} is from a newer luma-supervise. Upgrade to load it.")
        return msgspec.json.decode(text, type=Stored)
    except (ValueError, RecursionError) as error:
        raise LumaError(f"{file} is damaged ({error}).") from error


def _read_state(file: Path) -> bytes:
    try:
        if file.exists() and not (file.is_file() and file.stat().st_size <= MAX_STATE_BYTES):
            raise LumaError(f"{file} is not a file of at most {MAX_STATE_BYTES >> 20} MB.")
        state = file.read_bytes()
    except OSError as error:
        raise LumaError(f"Cannot read {file}: {error.strerror}.") from error
    if _file_name(state) != file.name:
        raise LumaError(f"{file} is damaged: it does not match the checksum in its name.")
    return state
