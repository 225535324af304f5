"""Hands the terminal to a gdb that attaches to a child before the child does anything."""

import asyncio
import contextlib
import os
import signal
import time

from ...shm.child import WAITING_NAME
from . import procfs
from .debug_tools import gdb_command


def attach(pid: int, steps: list[str]) -> int:
    """Start gdb on a child that waits for it, in the terminal's foreground. Blocks a moment."""
    while procfs.name(pid) != WAITING_NAME and not procfs.is_exiting(pid):
        time.sleep(0.005)
    command = gdb_command(pid, steps)
    gdb = os.posix_spawnp(command[0], command, os.environ, setpgroup=0, setsigdef=[signal.SIGTTOU])
    _give_terminal(gdb)
    os.kill(gdb, signal.SIGCONT)  # In case it reached for the terminal first
    return gdb


def detach(gdb: int, pid: int) -> None:
    """Wait for gdb to end, and take the terminal back. Blocks."""
    os.waitpid(gdb, 0)
    _give_terminal(os.getpgrp())
    if procfs.name(pid) == WAITING_NAME:
        os.kill(pid, signal.SIGKILL)  # It never came, and the child would wait for ever.


async def accompany(pid: int, steps: list[str]) -> None:
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    gdb = await asyncio.to_thread(attach, pid, steps)
    try:
        await asyncio.to_thread(detach, gdb, pid)
    except asyncio.CancelledError:
        with contextlib.suppress(ProcessLookupError):
            os.kill(gdb, signal.SIGKILL)
        raise


def _give_terminal(group: int) -> None:
    with contextlib.suppress(OSError):
        os.tcsetpgrp(0, group)
