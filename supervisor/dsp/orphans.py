"""Finds, and can end, the DSP processes that outlived their supervisor. Everything here blocks."""

import contextlib
import os
import select
import signal
import socket
import time
from collections.abc import Iterator
from pathlib import Path

from ...shm.channel import Channel, connect
from ..system.procfs import peer_pid

_CONNECT_SECONDS = 3.0
_QUIT_SECONDS = 1.5


def connect_to_orphans(folder: Path) -> Iterator[tuple[Path, socket.socket]]:
    """Call only while holding the folder's lock."""
    for path in sorted(folder.glob("dsp-*.sock")):
        try:
            yield path, connect(path, _CONNECT_SECONDS)
        except OSError:
            path.unlink(missing_ok=True)


def end_orphans(folder: Path) -> bool:
    """Returns whether there were any. Those of every release understand this."""
    found = []
    for _, sock in connect_to_orphans(folder):
        with contextlib.suppress(ProcessLookupError):
            pid = peer_pid(sock)
            found.append((os.getpgid(pid), os.pidfd_open(pid), Channel(sock)))
    for *_, channel in found:
        channel.send({"id": 0, "op": "quit"})

    deadline = time.monotonic() + _QUIT_SECONDS
    for group, pidfd, channel in found:
        select.select([pidfd], [], [], max(0, deadline - time.monotonic()))
        with contextlib.suppress(ProcessLookupError):
            os.killpg(group, signal.SIGKILL)
        select.select([pidfd], [], [], _QUIT_SECONDS)
        os.close(pidfd)
        channel.close()
    return bool(found)
