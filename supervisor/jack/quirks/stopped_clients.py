"""Keeps jack2 from waiting for a process of ours that a debugger has stopped.

jackd has one thread for all requests, and that thread also sends each client its notices.

- At every change of the graph it waits for each client's answer about latency, twice for 2 s.
- Once some 35 notices lie unread in a client's socket, it waits without limit.
- Meanwhile its audio thread reports an xrun every few periods, into a socket that nobody reads.
  When that is full, the last report is cut short. Once free, the request thread waits for the rest
  of that report, and serves nobody until the next xrun, which may be hours away.

So a stopped client is sent no notices that it can do without, and if the server hangs all the same,
we give it an xrun. The DSP's part is in dsp_worker/core/jack/quirks.c.
"""

import asyncio
import contextlib
import itertools
import os
import re
import struct
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path

# From JackNotification.h
_CLIENT_ADDED, _CLIENT_REMOVED, _ACTIVATED = 0, 1, 2
_XRUN, _GRAPH_ORDER, _LATENCY, _PROPERTY = 3, 4, 18, 19
_ABOUT_PORTS = range(9, 14)
_OPTIONAL = (_XRUN, _GRAPH_ORDER, *_ABOUT_PORTS, _LATENCY, _PROPERTY)
_ABOUT_CLIENTS = (_CLIENT_ADDED, _CLIENT_REMOVED)

# JackClientControl.h, in shared memory: a header and the name; a flag for each kind of notice that
# the client wants; its transport state, number and pid. It is packed on x86, and not on ARM.
_BEFORE_FLAGS, _FROM_FLAGS = "hIQ65s", "64sI??ii"
_PACKINGS = ("=", "@")
_SAVED = 32
"""The upper half of the flags is unused. Kept there, the old ones outlast this supervisor."""

_ANSWER_SECONDS = 0.2
_MOST_XRUNS = 5


def mute(pid: int, *, for_good: bool = False) -> bool:
    """Returns whether the process is a client of jack2.

    One that is to play again must still learn of other clients, to be able to wake them.
    """
    is_client = False
    for memory, start, flags in _notice_flags(pid):
        is_client = True
        for kind in (*_OPTIONAL, *(_ABOUT_CLIENTS if for_good else ())):
            if flags[kind]:
                _write(memory, start + _SAVED + kind, True)
                _write(memory, start + kind, False)
    return is_client


def unmute(pid: int) -> None:
    for memory, start, flags in _notice_flags(pid):
        for kind in _OPTIONAL:
            if flags[_SAVED + kind]:
                _write(memory, start + kind, True)


async def unblock_server(
    ask: Callable[[], Awaitable[object]], cause_xrun: Callable[[], None]
) -> None:
    """Cause xruns until `ask`, which needs the request thread, has its answer."""
    waiting = asyncio.ensure_future(ask())
    try:
        for _ in range(_MOST_XRUNS):
            if (await asyncio.wait([waiting], timeout=_ANSWER_SECONDS))[0]:
                return
            cause_xrun()
    finally:
        waiting.cancel()


def _write(memory: int, address: int, flag: bool) -> None:
    with contextlib.suppress(OSError):  # The process may have ended.
        os.pwrite(memory, bytes([flag]), address)


def _notice_flags(pid: int) -> Iterator[tuple[int, int, bytes]]:
    """For each of the process's clients: its open memory, the flags' address, and the flags.

    libjack unlinks the segment, so the only way to it is through the process. Another server, or a
    jack2 whose layout is not the one above, gives nothing.
    """
    with contextlib.suppress(OSError), open(f"/proc/{pid}/mem", "r+b", buffering=0) as memory:
        for address, packing in itertools.product(_unlinked_segments(pid), _PACKINGS):
            layout = struct.Struct(packing + _BEFORE_FLAGS + _FROM_FLAGS)
            data = os.pread(memory.fileno(), layout.size, address).ljust(layout.size, b"\0")
            *_, flags, _, _, _, _, owner = layout.unpack(data)
            if owner == pid and flags[_ACTIVATED] and set(flags) == {0, 1}:
                yield memory.fileno(), address + struct.calcsize(packing + _BEFORE_FLAGS), flags


def _unlinked_segments(pid: int) -> list[int]:
    maps = Path(f"/proc/{pid}/maps").read_bytes()
    starts = re.findall(rb"^(\w+)-.* /dev/shm/jack-\S+ \(deleted\)$", maps, re.MULTILINE)
    return [int(start, 16) for start in starts]
