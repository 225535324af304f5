"""Makes contact with the DSP processes that outlived their supervisor."""

import asyncio
import contextlib
import os
import socket
from pathlib import Path

import msgspec

from ...common.errors import LumaError
from ...shm.channel import Message
from ...shm.control_block import PROTOCOL_VERSION
from ...shm.handover import HandoverState
from ...shm.segment import Segment
from ..system import procfs, spawn
from ..system.child import Child
from ..system.reporter import Reporter
from ..system.requests import PeerGoneError
from .orphans import connect_to_orphans
from .process import SAVE_SECONDS

_QUIET_SECONDS = 1.0
_SPARE_SECONDS = 10.0
"""For one that does not play, and may be in a restore() that never ends."""


class Orphan(msgspec.Struct):
    socket_path: Path
    child: Child
    description: Message
    segments: dict[str, Segment]

    @property
    def player(self) -> int:
        return HandoverState(self.segments["handover"]).player


async def find_orphans(folder: Path, reporter: Reporter) -> list[Orphan] | None:
    """None if nobody listened. Call only while holding the folder's lock.

    One that is in the plugin's save() or restore() answers only afterwards. One that is stuck
    there is killed, and its spare takes over.
    """
    calls: dict[asyncio.Task[Orphan | None], tuple[int, Child]] = {}
    for path, sock in connect_to_orphans(folder):
        with contextlib.suppress(ProcessLookupError):
            pid = procfs.peer_pid(sock)
            child, output = _as_child(pid, sock)
            calls[asyncio.create_task(_greet(path, child, output, reporter.name))] = pid, child

    def found() -> list[Orphan]:
        answers = (call.result() for call in calls if call.done())
        return [orphan for orphan in answers if orphan and orphan.child.is_alive]

    waited = 0.0
    try:
        while calls and (late := (await asyncio.wait(calls, timeout=_QUIET_SECONDS))[1]):
            if not waited:
                reporter.say("waiting to adopt the plugin, which is busy saving or loading.")
            waited += _QUIET_SECONDS
            player = next((orphan.player for orphan in found()), None)
            for pid, child in map(calls.__getitem__, late):
                if waited <= (SAVE_SECONDS if player in (None, pid) else _SPARE_SECONDS):
                    continue
                if procfs.tracer(pid):
                    raise LumaError(
                        f"'{reporter.name}' cannot be adopted while a debugger holds process "
                        f"{pid}. Detach, and try again."
                    )
                child.kill()
        return found() if calls else None
    finally:
        for call in calls:
            call.cancel()


def _as_child(pid: int, sock: socket.socket) -> tuple[Child, int]:
    group = os.getpgid(pid)
    ours, theirs = spawn.output_pipe()
    return Child(group, sock, ours), theirs


async def _greet(path: Path, child: Child, output: int, name: str) -> Orphan | None:
    """None for one that has ended, as a spare does that was still loading."""
    try:
        reply = await child.exchange("adopt", {"output": output})
    except PeerGoneError:
        path.unlink(missing_ok=True)
        return None
    finally:
        os.close(output)
    segments = {key: Segment(fd) for key, fd in reply["fds"].items()}
    if reply["result"]["protocol"] != PROTOCOL_VERSION:
        raise LumaError(
            f"'{name}' still plays, but was started by another release, and cannot be adopted. "
            "End it with `luma-supervise stop`, and start again with --resume."
        )
    return Orphan(path, child, reply["result"], segments)
