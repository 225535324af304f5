"""The futexes by which jack2's clients wake each other, and two races in its care of them.

libjack keeps one for each place in the server's table of clients. With the wrong one, or none,
we could never wake the client in that place, and all that is downstream of it would stay silent.

- A client that leaves while we join is not noticed. Its futex stays, in place of the next one's.
- When one of our clients closes, its futex is dropped only after the server has freed its place.
  By then the futex may be a newcomer's.

Other servers have no such files, and pass both checks.
"""

import os

_PREFIX = "jack_sem."


def existing() -> set[int]:
    """By inode, since names are used again."""
    with os.scandir("/dev/shm") as entries:
        return {entry.inode() for entry in entries if entry.name.startswith(_PREFIX)}


def mapped() -> set[int]:
    with open("/proc/self/maps", errors="replace") as maps:
        return {int(line.split()[4]) for line in maps if f"/dev/shm/{_PREFIX}" in line}


def holds_a_dead_one() -> bool:
    return not mapped() <= existing()


def lacks_a_new_one(before: set[int]) -> bool:
    return not existing() - before <= mapped()
