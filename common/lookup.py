"""Finds a plugin or a preset by what people type, in any format."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from .errors import LumaError, NoSuchPluginError, fold, suggestion
from .files import checksum, path_of
from .plugin import Entry, Plugin, Preset, last_part

MAX_LABEL_CHARACTERS = 200
MOST_CANDIDATES = 20


def in_order(entries: Iterable[Entry]) -> list[Entry]:
    """Of namesakes, the first is the one that the name stands for."""
    return sorted(entries, key=lambda each: (each.name.casefold(), each.format != "lv2", each.uri))


def search(entries: Iterable[Entry], words: Iterable[str]) -> list[Entry]:
    folded = [fold(word) for word in words]
    return [
        entry
        for entry in entries
        if all(word in fold(f"{entry.name} {entry.uri} {entry.category}") for word in folded)
    ]


def entry_called(entries: Sequence[Entry], text: str) -> Entry:
    """By its whole name, by the end of its URI, or by a unique part of either."""
    folded = fold(text)
    matches = (
        [each for each in entries if folded == fold(each.name)]
        or [each for each in entries if folded == last_part(each.uri).casefold()]
        or [each for each in entries if folded in fold(each.name)]
        or search(entries, folded.split())
    )
    if len(matches) == 1:
        return matches[0]
    if matches:
        heading = f"'{text}' is ambiguous. Give one of these names or URIs:"
        raise NoSuchPluginError(f"{heading}\n{listing(matches)}", is_ambiguous=True)
    raise NoSuchPluginError(no_match(entries, text))


def no_match(entries: Sequence[Entry], text: str) -> str:
    names = [each.uri if ":" in text else each.name for each in entries]
    return (
        f"No plugin matches '{text}'.{suggestion(text, names)} "
        "`luma-supervise list` shows what is installed."
    )


def listing(entries: Sequence[Entry]) -> str:
    lines = [f"  {each.name}  {each.uri}" for each in entries[:MOST_CANDIDATES]]
    if len(entries) > MOST_CANDIDATES:
        lines.append(f"  and {len(entries) - MOST_CANDIDATES} more")
    return "\n".join(lines)


def path_meant(text: str, folder: Path | None) -> Path:
    """Of a path or a file URI. A relative one starts at `folder`."""
    return Path(os.path.abspath(Path(folder or "", os.path.expanduser(path_of(text) or text))))


def presets_called(presets: Sequence[Preset], text: str) -> list[Preset]:
    """By URI or whole label."""
    return (
        [preset for preset in presets if preset.uri == text]
        or [preset for preset in presets if preset.label == text]
        or [preset for preset in presets if fold(preset.label) == fold(text)]
    )


def presets_like(presets: Sequence[Preset], text: str) -> list[Preset]:
    return [each for each in presets if fold(text) and fold(text) in fold(each.label)]


def no_one_preset(
    plugin: Plugin, text: str, path: Path, presets: Sequence[Preset], matches: Sequence[Preset]
) -> str:
    """Why `text`, or the `path` that it would be, does not pick one of `presets`."""
    if matches:
        lines = [f"  {preset.label}  {preset.uri}" for preset in matches[:MOST_CANDIDATES]]
        return "\n".join([f"'{text}' is ambiguous. Give one of these presets:", *lines])
    if ".states" in path.parent.suffixes and not path.parent.exists():
        return (
            f"The folder {path.parent} is missing. `rig save` wrote it beside the rig file, "
            "and it must be copied along with that."
        )
    hint = suggestion(text, [preset.label for preset in presets])
    return f"{plugin.name} has no preset '{text}', and there is no such folder.{hint}"


def preset_name(plugin: Plugin, label: str) -> str:
    """For the folder of a new preset. Labels that differ get names that differ."""
    if not label.strip() or not label.isprintable() or len(label) > MAX_LABEL_CHARACTERS:
        raise LumaError(f"A label needs 1 to {MAX_LABEL_CHARACTERS} printable characters.")
    words = re.sub(r"[^A-Za-z0-9]+", "_", f"{plugin.name} {label}").strip("_")[:100]
    return f"{words}_{checksum(f'{plugin.uri} {label}')}"
