"""--watch: hands the sound over to a plugin that has been rebuilt."""

import asyncio
import contextlib
import itertools
import os
import re
import shutil
import struct
import time
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from ...common.errors import LumaError
from ...common.plugin import Plugin
from ...lv2.describe import describe
from ...lv2.graph import Graph
from ...lv2.support import check_supported
from ..system import paths

if TYPE_CHECKING:
    from .plugin_slot import PluginSlot

_QUIET_SECONDS = 0.3
_KEPT_BUILDS = 3
_Stamps = dict[str, tuple[int, int, int] | None]


def is_whole_library(path: str) -> bool:
    """A linker writes the table of sections last, and at the end of the file."""
    try:
        with open(path, "rb") as file:
            header, size = file.read(64), os.fstat(file.fileno()).st_size
    except OSError:
        return False
    if len(header) < 64 or not header.startswith(b"\x7fELF"):
        return len(header) == 64  # No library at all, which the loader will say best.
    start, entry_size, count = struct.unpack_from(
        "=40xQ10xHH" if header[4] == 2 else "=32xI10xHH", header
    )
    return bool(size >= start + entry_size * count)


def _stamps(paths: Iterable[str]) -> _Stamps:
    stamps: _Stamps = dict.fromkeys(paths)
    for path in stamps:
        with contextlib.suppress(OSError):
            status = os.stat(path)
            stamps[path] = status.st_ino, status.st_size, status.st_ctime_ns
    return stamps


class Reloader:
    def __init__(self, slot: "PluginSlot") -> None:
        self._slot = slot
        self._folder = paths.scratch_root(slot.name) / f"builds-{os.getpid()}"
        self._builds = itertools.count(1)
        self._source = slot.plan.plugin
        self._loaded = self._seen = self._look()
        self._quiet_since = 0.0
        self._task: asyncio.Task[None] | None = None

    def private_copy(self, plugin: Plugin) -> Plugin:
        """The same plugin, from a copy of its library.

        Then a build can overwrite the original under a running process, and a crash brings back
        the build that was playing rather than whatever is on disk.
        """
        source = Path(plugin.binary)
        folder = self._folder / str(next(self._builds))
        folder.mkdir(parents=True)
        # It may find other libraries beside itself.
        for sibling in source.parent.iterdir():
            if sibling != source:
                (folder / sibling.name).symlink_to(sibling)
        shutil.copy(source, folder)
        return replace(plugin, binary=str(folder / source.name))

    def tick(self) -> None:
        now, stamps = time.monotonic(), self._look()
        if stamps != self._seen:
            self._seen, self._quiet_since = stamps, now
            self._slot.services.ticker.hurry()
        is_busy = self._task is not None and not self._task.done()
        if is_busy or stamps == self._loaded or now - self._quiet_since < _QUIET_SECONDS:
            return
        changed = {path for path in stamps if stamps[path] != self._loaded.get(path)}
        libraries = changed - set(self._source.data_files)
        is_whole = all(map(stamps.get, changed)) and all(map(is_whole_library, libraries))
        if is_whole and self._slot.state in ("playing", "failed"):
            self._loaded = stamps
            self._task = self._slot.services.in_background(self._reload(changed))

    def close(self) -> None:
        if self._task:
            self._task.cancel()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _look(self) -> _Stamps:
        plugin = self._source
        return _stamps([plugin.binary, *plugin.data_files, *(ui.binary for ui in plugin.uis)])

    async def _reload(self, changed: set[str]) -> None:
        slot = self._slot
        ui_binaries = {ui.binary for ui in self._source.uis}
        try:
            if changed - (ui_binaries - {self._source.binary}):
                await self._reload_plugin()
            if changed & ui_binaries:
                await slot.window.reopen()
        except (LumaError, OSError) as error:
            copies = re.escape(str(self._folder)) + r"/\d+"
            reason = re.sub(copies, lambda _: os.path.dirname(self._source.binary), str(error))
            slot.reporter.warn(f"the new build is not used, and the old one plays on: {reason}")

    async def _reload_plugin(self) -> None:
        slot = self._slot
        # lilv would go on with half of a file.
        with Graph() as graph:
            for file in self._source.data_files:
                graph.read(Path(file), errors="replace")
        slot.services.catalog.refresh()
        plugin = describe(slot.services.catalog, self._source.uri)
        check_supported(plugin)
        self._source = plugin
        self._loaded = {path: self._loaded.get(path, now) for path, now in self._look().items()}

        try:
            await slot.failover.switch(
                None, slot.make_controls(self.private_copy(plugin), slot.controls)
            )
        finally:
            self._prune()
        slot.reporter.say("reloaded.")

    def _prune(self) -> None:
        """The last few stay, for the backtraces of their crashes."""
        slot = self._slot
        builds = [
            slot.controls,
            slot.crash_handler.old_build,
            *(dsp.controls for dsp in slot.group.members),
        ]
        in_use = {Path(build.plugin.binary).parent for build in builds if build}
        for folder in sorted(self._folder.glob("*"), key=lambda path: int(path.name))[
            :-_KEPT_BUILDS
        ]:
            if folder not in in_use:
                shutil.rmtree(folder)
