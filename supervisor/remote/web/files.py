"""The files that the page may see: those within the rig's folders, and not hidden."""

import itertools
import os
import re
from collections.abc import Sequence
from pathlib import Path

from ....common.errors import LumaError
from ....shm.channel import Message

MAX_ENTRIES = 5000


class Folders:
    """Every method blocks. Links are followed, but only as far as they stay inside."""

    def __init__(self, roots: Sequence[Path]) -> None:
        # A lone plugin's folder is wherever it was started, and / would be everything.
        real = (Path(os.path.realpath(root)) for root in roots)
        self._roots = [root for root in dict.fromkeys(real) if root != root.parent]

    def file(self, text: str) -> Path:
        path = self._inside(text)
        if path is None or not os.path.isfile(path):
            raise LumaError("That is no file in the rig's folders.")
        return path

    def listing(self, text: str | None) -> Message:
        """Of a folder, or of the one that a file is in. With None, of the roots."""
        if text is None:
            return self._top()
        folder = self._inside(text)
        if folder is not None and os.path.isfile(folder):
            folder = self._inside(str(folder.parent))
        if folder is None:
            raise LumaError("That is outside the rig's folders. List it in the rig file.")
        try:
            with os.scandir(folder) as scan:
                found = list(itertools.islice(scan, MAX_ENTRIES + 1))
        except OSError as error:
            raise LumaError(f"Cannot open {folder.name}: {error.strerror}.") from None
        entries = [entry for each in found[:MAX_ENTRIES] if (entry := self._entry(each))]
        entries.sort(key=lambda entry: (not entry["folder"], _natural(entry["name"])))
        above = self._inside(str(folder.parent))
        return {
            "name": folder.name,
            "up": {"path": above and str(above)} if above or len(self._roots) > 1 else None,
            "entries": entries,
            "cut": len(found) > MAX_ENTRIES,
        }

    def _top(self) -> Message:
        if len(self._roots) == 1:
            return self.listing(str(self._roots[0]))
        entries = [{"name": root.name, "path": str(root), "folder": True} for root in self._roots]
        return {"name": "Folders", "up": None, "entries": entries, "cut": False}

    def _entry(self, found: os.DirEntry[str]) -> Message | None:
        if found.name.startswith("."):
            return None
        path = self._inside(found.path) if found.is_symlink() else found.path
        if path is None or not ((is_folder := os.path.isdir(path)) or os.path.isfile(path)):
            return None
        return {"name": found.name, "path": str(path), "folder": is_folder}

    def _inside(self, text: str) -> Path | None:
        try:
            path = Path(os.path.realpath(text))
        except (OSError, ValueError):
            return None
        below = (path.relative_to(root) for root in self._roots if path.is_relative_to(root))
        is_shown = any(not any(part.startswith(".") for part in each.parts) for each in below)
        return path if is_shown and os.path.isabs(text) else None


def _natural(name: str) -> list[str | int]:
    """So that "take 9" comes before "take 10"."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
