"""One DSP or spare process, as the supervisor sees it. dsp_worker/live.py is the other side."""

import asyncio
import contextlib
import os
import shutil
import signal
import socket
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import msgspec

from ...common.errors import LumaError
from ...common.load_request import PackedState
from ...shm.channel import Message
from ...shm.health import ProcessHealth
from ...shm.tape import Tape
from ..slot.restart_policy import Death
from ..state.snapshot import Snapshot, load_request_for
from ..system import procfs
from ..system.child import Child
from ..system.exit_reason import how_it_ended
from .controls import Controls

_SAVE_SECONDS = 60
_WARM_UP_FRAMES = 2048
"""Enough silence for a plugin's smoothing to reach its control values."""


class Dsp:
    def __init__(
        self,
        pid: int,
        sock: socket.socket,
        output: int,
        on_output: Callable[[list[str]], None],
        on_event: Callable[["Dsp", Message], None],
    ) -> None:
        self.child = Child(pid, sock, output, on_output, lambda event: on_event(self, event))
        self.pid = pid
        """Differs from the child's if a tool such as gdb wraps it."""
        self.client = ""
        """Its name in JACK."""
        self.clients: set[str] = set()
        """The same, but there are two while it moves to the public name."""
        self.sample_rate = 0
        self.period = 0
        self.block_length = 0
        """The period that the instance was made for."""
        self.tape: Tape | None = None
        self.tape_seconds = 0.0
        self.past_snapshots: deque[tuple[float, Snapshot]] = deque()
        """What it held over the time that the tape covers, by how long it had played."""
        self.has_state = False
        self.snapshot: Snapshot | None = None
        """What it has loaded, or last saved. None until its first load, and in a stand-in."""
        self.attempt: Snapshot | None = None
        """What it was last asked to load."""
        self.is_loading = False
        """It stays so if the process dies of the load."""
        self.is_started = False
        """It plays as soon as the stage names it."""
        self.is_stand_in = False
        """It loads no plugin, and only holds the name and wires of one that has failed."""
        self.is_outdated = False
        """It must be replaced: it was promised a rate or period that no longer holds, say."""
        self.is_deaf = False
        """Its main thread is stuck in the plugin."""
        self.is_retired = False
        """Its end is our doing."""
        self.is_successor = False
        """It is to take over from a player that still lives."""
        self.is_held = False
        """A debugger has stopped it."""
        self.is_on_trial = False
        """It loads something that the user asked for, so its death is an error and no crash."""
        self.is_announced = False
        self.killed_for = ""
        self.faded = asyncio.Event()
        self.controls: Controls
        self.health: ProcessHealth
        self.socket_path: Path | None = None
        self.scratch: Path | None = None

    @property
    def played(self) -> float:
        return self.health.played_frames / self.sample_rate if self.sample_rate else 0.0

    @property
    def is_dying(self) -> bool:
        return self.is_retired or self.health.faulted or procfs.is_exiting(self.pid)

    def take_description(self, description: Message) -> None:
        self.pid = description["pid"]
        self.client = description["client"]
        self.sample_rate = description["sample_rate"]
        self.period = description["period"]
        self.has_state = description["has_state"]
        self.block_length = description["block_length"]
        self.is_started = description["started"]

    async def load(self, snapshot: Snapshot, *, warm_up: bool = True) -> str | None:
        """Returns the plugin's complaint about the state, if it had one."""
        sound = load_request_for(snapshot, self.controls, self.snapshot)
        self.is_loading, self.attempt = True, snapshot
        try:
            reply = await self.child.request(
                "load",
                sound=msgspec.to_builtins(sound),
                warm_up_frames=_WARM_UP_FRAMES if warm_up else 1,
            )
        finally:
            self.is_loading = not self.child.is_alive
        self.hold(snapshot)
        self.has_state, self.block_length = reply["has_state"], reply["block_length"]
        complaint: str | None = reply["complaint"]
        return complaint

    async def save(
        self, files: Path, also_copy: Sequence[str] = (), *, patiently: bool = False
    ) -> PackedState | None:
        """Save into the folder above `files`. None if the plugin is busy loading something."""
        deadline = time.monotonic() + (_SAVE_SECONDS if patiently else 0)
        while not (reply := await self._ask_to_save(files, also_copy)):
            if time.monotonic() > deadline or self.is_retired or self.is_outdated:
                return None
        return msgspec.convert(reply["state"], PackedState)

    async def _ask_to_save(self, files: Path, also_copy: Sequence[str]) -> Any:
        try:
            async with asyncio.timeout(_SAVE_SECONDS):
                return await self.child.request("save", files=str(files), also_copy=list(also_copy))
        except TimeoutError:
            # It plays, but will answer nothing ever again.
            self.is_outdated = self.is_deaf = not procfs.tracer(self.pid)
            raise LumaError(f"the plugin's save() took more than {_SAVE_SECONDS} seconds") from None

    def hold(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        if self.tape:
            self.past_snapshots.append((self.played, snapshot))
            while (
                len(self.past_snapshots) > 1
                and self.past_snapshots[1][0] <= self.played - self.tape_seconds
            ):
                self.past_snapshots.popleft()

    async def record(self, seconds: float) -> None:
        """Start the flight recorder."""
        tape = Tape.create(seconds, self.sample_rate, self.controls.signal_input_count)
        await self.child.request("tap", {"tape": tape.segment.fd}, seconds=seconds)
        self.tape, self.tape_seconds = tape, seconds
        if self.snapshot:
            self.hold(self.snapshot)

    def snapshot_at_tape_start(self) -> Snapshot | None:
        start = max(0, self.played - self.tape_seconds)
        return next(
            (snapshot for played, snapshot in reversed(self.past_snapshots) if played <= start),
            None,
        )

    def can_become(self, snapshot: Snapshot) -> bool:
        """A restore leaves alone what it does not mention, so it must mention all that is held."""
        held = self.snapshot.state.keys if self.snapshot and self.snapshot.state else ()
        return set(held) <= set(snapshot.state.keys if snapshot.state else ())

    def exit_reason(self) -> str:
        return self.killed_for or how_it_ended(self.health.fault(), self.child.ended.result())

    def death(self) -> Death:
        fault = self.health.fault()
        status = self.child.ended.result()
        sent_from_outside = status is None or -status in (
            signal.SIGKILL,
            signal.SIGTERM,
            signal.SIGINT,
        )
        return Death(
            played=self.played,
            loaded=self.snapshot is not None and not self.is_loading,
            call=fault.call if fault else "",
            by_outsider=bool(fault.sender) if fault else sent_from_outside,
            prompted=self.health.prompted,
        )

    def clear_away(self) -> None:
        if self.socket_path:
            self.socket_path.unlink(missing_ok=True)
        if self.scratch:
            shutil.rmtree(self.scratch, ignore_errors=True)
            with contextlib.suppress(OSError):
                os.rmdir(self.scratch.parent)
