"""Finds the DSP processes that outlived their supervisor."""

import contextlib
import os
import select
import signal
import socket
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ...common.errors import LumaError
from ...shm.channel import Channel, Message, connect
from ...shm.control_block import PROTOCOL_VERSION
from ...shm.segment import Segment
from ..remote.client import peer_pid
from ..system import spawn

_ANSWER_SECONDS = 3.0
_QUIT_SECONDS = 1.5


@dataclass
class Orphan:
    socket_path: Path
    socket: socket.socket
    output: int
    description: Message
    segments: dict[str, Segment]


def knock(folder: Path) -> Iterator[tuple[Path, socket.socket]]:
    for socket_path in sorted(folder.glob("dsp-*.sock")):
        try:
            yield socket_path, connect(socket_path, _ANSWER_SECONDS)
        except OSError:
            socket_path.unlink(missing_ok=True)


def find_orphans(folder: Path, name: str) -> list[Orphan]:
    """Call only while holding the folder's lock. Blocks."""
    orphans = []
    for socket_path, sock in knock(folder):
        output, theirs = spawn.output_pipe()
        channel = Channel(sock)
        channel.send({"id": 0, "op": "adopt"}, {"output": theirs})
        os.close(theirs)
        reply = _await_reply(channel)
        if reply is None or reply["result"]["protocol"] != PROTOCOL_VERSION:
            raise LumaError(
                f"'{name}' still plays without a supervisor, and cannot be adopted. "
                "End it with `luma-supervise stop`."
            )
        segments = {key: Segment(fd) for key, fd in reply["fds"].items()}
        orphans.append(Orphan(socket_path, sock, output, reply["result"], segments))
    return orphans


def end_orphans(folder: Path) -> bool:
    """Returns whether there were any. Blocks."""
    found = []
    for _, sock in knock(folder):
        pid = peer_pid(sock)
        found.append((pid, os.getpgid(pid), os.pidfd_open(pid), Channel(sock)))
    for *_, channel in found:
        channel.send({"id": 0, "op": "quit"})

    deadline = time.monotonic() + _QUIT_SECONDS
    for _, group, pidfd, channel in found:
        select.select([pidfd], [], [], max(0, deadline - time.monotonic()))
        with contextlib.suppress(ProcessLookupError):
            os.killpg(group, signal.SIGKILL)
        select.select([pidfd], [], [], _QUIT_SECONDS)
        os.close(pidfd)
        channel.close()
    return bool(found)


def _await_reply(channel: Channel) -> Message | None:
    try:
        while True:
            for message in channel.receive():
                if "result" in message:
                    return message
    except EOFError:
        return None
