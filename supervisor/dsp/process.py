"""One DSP or spare process, as the supervisor sees it. dsp_worker/live.py is the other side."""

import asyncio
import contextlib
import os
import shutil
import time
from collections import deque
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec

from ...common.errors import LumaError
from ...common.load_request import PackedState
from ...shm.channel import Message
from ...shm.health import ProcessHealth
from ...shm.tape import Tape
from ..state.snapshot import Snapshot, load_request_for
from ..system import procfs
from ..system.child import Child
from ..system.exit_reason import how_it_ended
from ..system.requests import PeerGoneError, RefusedError
from .controls import Controls
from .lifecycle import Defect, DspState, Purpose

SAVE_SECONDS = 60
LONGEST_LOAD_SECONDS = 600
_WARM_UP_FRAMES = 2048
"""Enough silence for a plugin's smoothing to reach its control values."""
_GLANCE_SECONDS = 0.5


class SlowLoadError(LumaError):
    pass


class Dsp:
    def __init__(
        self, child: Child, controls: Controls, health: ProcessHealth, purpose: Purpose
    ) -> None:
        self.child = child
        self.controls = controls
        self.health = health
        self.purpose = purpose
        self.state = DspState.JOINING
        """It stays as it was when the process dies."""
        self.started_at = self.state_since = time.monotonic()
        self.defect: Defect | None = None
        self.at_breakpoint = False
        self.killed_for = ""
        self.realtime_thread = 0
        self.pid = child.pid
        """Differs from the child's if a tool such as gdb wraps it."""
        self.client = ""
        """The name that it has asked JACK for."""
        self.clients: set[str] = set()
        """The same, but there are two while it moves to the public name."""
        self.jack_names: dict[str, str] = {}
        """What the server has made of each of those names."""
        self.sample_rate = 0
        self.period = 0
        self.block_length = 0
        """The period that the instance was made for."""
        self.has_state = False
        self.snapshot: Snapshot | None = None
        """What it has loaded, or last saved. None until its first load, and in a stand-in."""
        self.attempt: Snapshot | None = None
        """What it was last asked to load."""
        self.was_warmed_up = True
        self.mirror_tape: Tape | None = None
        self.tape: Tape | None = None
        """The flight recorder's."""
        self.tape_seconds = 0.0
        self.past_snapshots: deque[tuple[float, Snapshot]] = deque()
        """What it held over the time that the tape covers, by how long it had played."""
        self.faded = asyncio.Event()
        self.socket_path: Path | None = None
        self.scratch: Path | None = None
        self._one_request = asyncio.Lock()

    @property
    def played(self) -> float:
        return self.health.played_frames / self.sample_rate if self.sample_rate else 0.0

    @property
    def is_retiring(self) -> bool:
        return self.state is DspState.RETIRING

    @property
    def is_dying(self) -> bool:
        return self.is_retiring or self.health.faulted or procfs.is_exiting(self.pid)

    def step(self, state: DspState) -> None:
        if self.is_retiring and state is not DspState.RETIRING:
            raise PeerGoneError("the process was ended")
        assert self.state.can_step_to(state), f"a DSP cannot go from {self.state} to {state}"
        if (self.state, state) == (DspState.LOADING, DspState.RETIRING):
            self.child.kill()  # It would not hear us, and nobody downstream waits for it yet.
        self.state, self.state_since = state, time.monotonic()

    def kill(self, reason: str) -> None:
        """`reason` follows "the plugin"."""
        self.killed_for = reason
        self.child.kill()

    @property
    def jack_name(self) -> str:
        return self.jack_names.get(self.client, self.client)

    def take_description(self, description: Message) -> None:
        self.pid = description["pid"]
        self.client = description["client"]
        self.jack_names[self.client] = description["jack_name"]
        self.sample_rate = description["sample_rate"]
        self.period = description["period"]
        self.has_state = description["has_state"]
        self.block_length = description["block_length"]

    async def request(
        self, op: str, patience: float, fds: Mapping[str, int] | None = None, /, **arguments: object
    ) -> Any:
        """Raises TimeoutError once it has worked on this request for `patience` seconds.

        Time behind another request, under a debugger, or in a suspend does not count.
        """
        async with self._one_request:
            reply = asyncio.ensure_future(self.child.request(op, fds, **arguments))
            try:
                while not (await asyncio.wait([reply], timeout=_GLANCE_SECONDS))[0]:
                    patience -= 0 if procfs.tracer(self.pid) else _GLANCE_SECONDS
                    if patience <= 0:
                        self.defect = Defect.UNRESPONSIVE
                        raise TimeoutError
                return reply.result()
            finally:
                reply.cancel()

    async def load(
        self, snapshot: Snapshot, patience: float = LONGEST_LOAD_SECONDS, *, warm_up: bool = True
    ) -> str | None:
        """Returns the plugin's complaint about the state, if it had one."""
        settings = msgspec.to_builtins(load_request_for(snapshot, self.controls, self.snapshot))
        is_reload = self.state is DspState.READY
        done = DspState.READY if is_reload else DspState.LOADED
        self.step(DspState.RELOADING if is_reload else DspState.LOADING)
        self.attempt, self.was_warmed_up = snapshot, warm_up
        try:
            reply = await self.request(
                "load",
                patience,
                settings=settings,
                warm_up_frames=_WARM_UP_FRAMES if warm_up else 1,
            )
        except TimeoutError:
            raise SlowLoadError(f"it did not load within {patience:g} seconds") from None
        except RefusedError:
            self.step(done)
            raise
        self.step(done)
        self.hold(snapshot)
        self.has_state, self.block_length = reply["has_state"], reply["block_length"]
        complaint: str | None = reply["complaint"]
        return complaint

    async def save(
        self, files: Path, also_copy: Sequence[str] = (), *, patiently: bool = False
    ) -> PackedState | None:
        """Save into the folder above `files`. None if the plugin is busy loading something."""
        deadline = time.monotonic() + (SAVE_SECONDS if patiently else 0)
        arguments = {"files": str(files), "also_copy": list(also_copy)}
        try:
            while not (reply := await self.request("save", SAVE_SECONDS, **arguments)):
                if time.monotonic() > deadline or self.is_retiring or self.defect:
                    return None
        except TimeoutError:
            raise LumaError(f"the plugin's save() took more than {SAVE_SECONDS} seconds") from None
        return msgspec.convert(reply["state"], PackedState)

    def hold(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        if self.tape:
            past = self.past_snapshots
            past.append((self.played, snapshot))
            while len(past) > 1 and past[1][0] <= self.played - self.tape_seconds:
                past.popleft()

    def use_tape(self, tape: Tape, seconds: float) -> None:
        self.tape, self.tape_seconds = tape, seconds
        if self.snapshot:
            self.hold(self.snapshot)

    def snapshot_at_tape_start(self) -> Snapshot | None:
        start = max(0, self.played - self.tape_seconds)
        return next((each for at, each in reversed(self.past_snapshots) if at <= start), None)

    def can_become(self, snapshot: Snapshot) -> bool:
        """A restore leaves alone what it does not mention, so it must mention all that is held."""
        return self.snapshot is None or self.snapshot.mentions() <= snapshot.mentions()

    def exit_reason(self) -> str:
        fault, status = self.health.fault(), self.child.ended.result()
        return self.killed_for or how_it_ended(fault, status, self.child.passed_rt_limit_us)

    def remove_files(self) -> None:
        if self.socket_path:
            self.socket_path.unlink(missing_ok=True)
        if self.scratch:
            shutil.rmtree(self.scratch, ignore_errors=True)
            with contextlib.suppress(OSError):
                os.rmdir(self.scratch.parent)
