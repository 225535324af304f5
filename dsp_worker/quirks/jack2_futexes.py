"""The futexes by which jack2's clients wake each other, and two races in its care of them.

libjack keeps one for each place in the server's table of clients. With the wrong one, or none,
we could never wake the client in that place, and all that is downstream of it would stay silent.

Seen in jack2 1.9.21 on Linux. Other servers have no such files, and need no second attempt.
"""

import contextlib
import os
from collections.abc import Callable, Iterator
from typing import Any

from ...common.errors import LumaError
from .._core import lib

_PREFIX = "jack_sem."
_MOST_ATTEMPTS = 20


def open_first_client(open_client: Callable[[], Any]) -> Any:
    """A client that leaves while we join is not noticed. Its futex stays, for the next one's."""
    client = open_client()
    for _ in range(_MOST_ATTEMPTS):
        lib.client_await_server(client)
        if _mapped() <= _existing():
            break
        lib.client_close(client)  # With its last client, libjack drops them all.
        client = open_client()
    return client


@contextlib.contextmanager
def closing_one_of_two(open_client: Callable[[str], Any]) -> Iterator[None]:
    """Its futex is dropped only after its place is free, and may be a newcomer's by then."""
    before = _existing()
    yield
    with contextlib.suppress(LumaError):
        for _ in range(_MOST_ATTEMPTS):
            if _existing() - before <= _mapped():
                break
            # Any client that joins is told of all the others.
            visitor = open_client(f"luma-visitor-{os.getpid()}")
            before = _existing()
            lib.client_close(visitor)


def _existing() -> set[int]:
    """By inode, since names are used again."""
    with os.scandir("/dev/shm") as entries:
        return {entry.inode() for entry in entries if entry.name.startswith(_PREFIX)}


def _mapped() -> set[int]:
    with open("/proc/self/maps", errors="replace") as maps:
        return {int(line.split()[4]) for line in maps if f"/dev/shm/{_PREFIX}" in line}
