"""Hands the sound over to a plugin that was rebuilt under --watch, or that has new controls."""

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

import msgspec
from msgspec.structs import replace

from ...common.errors import LumaError
from ...common.plugin import Plugin
from ..dsp.dsp_group import DspGroup
from ..system import paths
from ..system.reporter import Reporter
from ..system.tasks import in_background
from ..ui.window import Window
from .crash_handler import CrashHandler
from .failover import Failover
from .playback import Playback

_QUIET_SECONDS = 0.3
_KEPT_BUILDS = 3
_MOST_IN_A_MINUTE = 10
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


class Builds:
    """Private copies of a plugin's library.

    With them a build can overwrite the original under a running process, and a crash brings back
    the build that was playing rather than whatever is on disk.
    """

    def __init__(self, name: str) -> None:
        self.folder = paths.scratch_root(name) / f"builds-{os.getpid()}"
        self._numbers = itertools.count(1)

    def private_copy(self, plugin: Plugin) -> Plugin:
        source = Path(plugin.binary)
        folder = self.folder / str(next(self._numbers))
        folder.mkdir(parents=True)
        # It may find other libraries beside itself.
        for sibling in source.parent.iterdir():
            if sibling != source:
                (folder / sibling.name).symlink_to(sibling)
        shutil.copy(source, folder)
        return replace(plugin, binary=str(folder / source.name))

    def prune(self, in_use: Iterable[Plugin]) -> None:
        """The last few stay, for the backtraces of their crashes."""
        kept = {Path(plugin.binary).parent for plugin in in_use}
        for folder in sorted(self.folder.glob("*"), key=lambda path: int(path.name))[
            :-_KEPT_BUILDS
        ]:
            if folder not in kept:
                shutil.rmtree(folder)


class Reloader:
    def __init__(
        self,
        source: Plugin,
        builds: Builds,
        group: DspGroup,
        crashes: CrashHandler,
        failover: Failover,
        playback: Playback,
        window: Window,
        reporter: Reporter,
    ) -> None:
        self._source = source
        self._builds = builds
        self._group = group
        self._crashes = crashes
        self._failover = failover
        self._playback = playback
        self._window = window
        self._reporter = reporter
        self._loaded = self._seen = self._look()
        self._quiet_since = 0.0
        self._task: asyncio.Task[None] | None = None

    def tick(self) -> bool:
        """Returns whether files are changing."""
        now, stamps = time.monotonic(), self._look()
        if stamps != self._seen:
            self._seen, self._quiet_since = stamps, now
        if now - self._quiet_since < _QUIET_SECONDS:
            return True
        if stamps != self._loaded and (self._task is None or self._task.done()):
            changed = {path for path in stamps if stamps[path] != self._loaded.get(path)}
            libraries = changed - set(self._source.data_files)
            is_whole = all(map(stamps.get, changed)) and all(map(is_whole_library, libraries))
            if is_whole and self._playback.state in ("playing", "failed"):
                self._loaded = stamps
                self._task = in_background(self._reload(changed))
        return False

    def close(self) -> None:
        if self._task:
            self._task.cancel()
        shutil.rmtree(self._builds.folder, ignore_errors=True)

    def _look(self) -> _Stamps:
        plugin = self._source
        return _stamps([plugin.binary, *plugin.data_files, *(ui.binary for ui in plugin.uis)])

    async def _reload(self, changed: set[str]) -> None:
        ui_binaries = {ui.binary for ui in self._source.uis}
        try:
            if changed - (ui_binaries - {self._source.binary}):
                await self._reload_plugin()
            if changed & ui_binaries:
                await self._window.reopen()
        except (LumaError, OSError) as error:
            copies = re.escape(str(self._builds.folder)) + r"/\d+"
            reason = re.sub(copies, lambda _: os.path.dirname(self._source.binary), str(error))
            self._reporter.warn(f"the new build is not used, and the old one plays on: {reason}")

    async def _reload_plugin(self) -> None:
        group = self._group
        self._source = await asyncio.to_thread(group.controls.format.describe_again, self._source)
        self._loaded = {path: self._loaded.get(path, now) for path, now in self._look().items()}
        try:
            copy = self._builds.private_copy(self._source)
            await self._failover.restart(group.controls.for_new_build(copy))
        finally:
            in_use = [group.controls, self._crashes.old_build, *(d.controls for d in group.members)]
            self._builds.prune(build.plugin for build in in_use if build)
        self._reporter.say("reloaded.")


class LateControls:
    """A control block is made for one description, so new controls need a new process too."""

    def __init__(
        self, group: DspGroup, failover: Failover, playback: Playback, reporter: Reporter
    ) -> None:
        self._group = group
        self._failover = failover
        self._playback = playback
        self._reporter = reporter
        self._wanted: Plugin | None = None
        self._is_busy = False
        self._times: list[float] = []

    def follow(self, description: object) -> None:
        """Each new player says so again if it differs, so a handover that fails is made up for."""
        self._wanted = msgspec.convert(description, Plugin)
        if not self._is_busy:
            self._is_busy = True
            in_background(self._hand_over())

    async def _hand_over(self) -> None:
        try:
            while self._wanted:
                await self._playback.player()
                self._playback.refuse_while_debugging()
                plugin, self._wanted, present = self._wanted, None, self._group.controls
                if plugin.binary == present.plugin.binary and plugin != present.plugin:
                    self._count()
                    await self._failover.restart(present.for_new_build(plugin))
        except (LumaError, OSError) as error:
            self._reporter.warn_once(f"the plugin's new parameters have no controls: {error}")
        finally:
            self._is_busy = False

    def _count(self) -> None:
        now = time.monotonic()
        self._times = [each for each in self._times if now - each < 60]
        if len(self._times) >= _MOST_IN_A_MINUTE:
            raise LumaError(f"it has changed them {_MOST_IN_A_MINUTE} times in a minute.")
        self._times.append(now)
