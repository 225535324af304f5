"""What the PLUGIN of a command line stands for."""

import os
from pathlib import Path
from typing import NamedTuple

from ..common.errors import LumaError, NoSuchPluginError
from ..common.lookup import MOST_CANDIDATES, entry_called, listing, path_meant
from . import presets
from .catalog import Catalog, Installed
from .names import PREFIX, PRESET_FILE, SUFFIX


class Target(NamedTuple):
    path: str
    uri: str
    preset: str | None = None


def resolve(catalog: Catalog, text: str, folder: Path) -> Target:
    """An id or a name, FILE.clap, FILE.clap#NAME, or a saved state. `clap:` may come first."""
    text = text.removeprefix(PREFIX)
    if not text.strip():
        raise LumaError("Name a plugin. `luma-supervise list` shows what is installed.")
    path = path_meant(text, folder)
    if os.path.isfile(path / PRESET_FILE):
        uri = presets.owner_of(path)
        if not (found := _with_uri(_survey_for(catalog, uri)[0], uri)):
            raise LumaError(f"{path} is for {uri}, which is not installed.")
        return Target(found.path, uri, str(path))

    file, mark, name = text.partition(f"{SUFFIX}#")
    if mark:
        return _in_file(catalog, str(path_meant(file + SUFFIX, folder)), name)
    if text.endswith(SUFFIX) and ("/" in text or os.path.exists(path)):
        return _in_file(catalog, str(path), "")
    return _installed(catalog, text)


def _survey_for(catalog: Catalog, uri: str) -> tuple[list[Installed], list[str]]:
    """A scan that has failed once, on a slow start say, must not keep a rig from playing."""
    installed, problems = catalog.survey()
    if problems and all(each.entry.uri != uri for each in installed):
        return catalog.survey(retry=True)
    return installed, problems


def _with_uri(installed: list[Installed], uri: str) -> Installed | None:
    found = [each for each in installed if each.entry.uri == uri]
    if len(found) > 1:
        lines = [f"  {each.entry.name}  {each.path}" for each in found[:MOST_CANDIDATES]]
        heading = f"Several plugins have the id {uri.removeprefix(PREFIX)}. Give a name or a file:"
        raise LumaError("\n".join([heading, *lines]))
    return next(iter(found), None)


def _in_file(catalog: Catalog, path: str, name: str) -> Target:
    entries = catalog.entries_in(path)
    if not name and len(entries) == 1:
        return Target(path, entries[0].uri)
    if (uri := PREFIX + name.removeprefix(PREFIX)) in (each.uri for each in entries):
        return Target(path, uri)
    try:
        return Target(path, entry_called(entries, name).uri)
    except NoSuchPluginError as error:
        if name and error.is_ambiguous:
            raise
        what = f"holds no plugin '{name}'" if name else "holds several plugins"
        raise LumaError(f"{path} {what}. Add # and one of these:\n{listing(entries)}") from None


def _installed(catalog: Catalog, text: str) -> Target:
    is_like_id = "." in text and " " not in text and "/" not in text
    installed, problems = _survey_for(catalog, PREFIX + text) if is_like_id else catalog.survey()
    if found := _with_uri(installed, PREFIX + text):
        return Target(found.path, found.entry.uri)
    if file := next((each.path for each in installed if os.path.basename(each.path) == text), None):
        return _in_file(catalog, file, "")
    files = dict(installed)
    try:
        entry = entry_called(list(files), text)
    except NoSuchPluginError as error:
        if error.is_ambiguous:
            raise
        raise NoSuchPluginError(f"{error}{note_on(problems)}") from None
    return Target(files[entry], entry.uri)


def note_on(problems: list[str]) -> str:
    """For the end of a message that a plugin was not found."""
    return "".join(
        f"\nIt may be in a file that was skipped: {each}" for each in problems[:MOST_CANDIDATES]
    )
