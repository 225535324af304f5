"""What the kernel says of a process."""

import contextlib
import os
import re
import signal
import socket
import struct

_EXITING_FLAG = 0x4


def _read(pid: int, file: str) -> str:
    try:
        with open(f"/proc/{pid}/{file}", "rb", buffering=0) as opened:
            return opened.readall().decode(errors="replace")
    except OSError:
        return ""


def _stat_fields(pid: int) -> list[str]:
    """From the state on, since the name before it may hold anything."""
    return _read(pid, "stat").rpartition(")")[2].split()


def name(pid: int) -> str:
    return _read(pid, "comm").rstrip("\n")


def tracer(pid: int) -> int:
    """The pid of the debugger that is attached, or 0."""
    match = re.search(r"^TracerPid:\s*(\d+)", _read(pid, "status"), re.MULTILINE)
    return int(match[1]) if match else 0


def peer_pid(sock: socket.socket) -> int:
    credentials = sock.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("3i"))
    return int(struct.unpack("3i", credentials)[0])


def private_bytes(pid: int) -> int:
    """Its resident memory, without files and shared segments."""
    pages = [int(field) for field in _read(pid, "statm").split()[:3]] or [0, 0, 0]
    return (pages[1] - pages[2]) * os.sysconf("SC_PAGE_SIZE")


def realtime_thread(pid: int, likely: int = 0) -> int:
    """One of its threads that has real-time priority, or 0. The `likely` one is tried first."""
    with contextlib.suppress(OSError):
        if likely and os.sched_getparam(likely).sched_priority:
            return likely
    with contextlib.suppress(OSError):
        threads = map(int, os.listdir(f"/proc/{pid}/task"))
        return next((each for each in threads if os.sched_getparam(each).sched_priority), 0)
    return 0


def is_stopped(pid: int) -> bool:
    return _stat_fields(pid)[:1] in (["T"], ["t"])


def is_exiting(pid: int) -> bool:
    """True from the moment that it begins to die, which is before its sockets close."""
    fields = _stat_fields(pid)
    return not fields or fields[0] in "ZX" or bool(int(fields[6]) & _EXITING_FLAG)


def is_killed(pid: int) -> bool:
    """True from the sending of SIGKILL. Its other threads may be gone before is_exiting()."""
    match = re.search(r"^ShdPnd:\s*(\w+)", _read(pid, "status"), re.MULTILINE)
    return not match or bool(int(match[1], 16) & 1 << signal.SIGKILL - 1)


def passed_rt_limit_us(pid: int) -> int:
    """Its RLIMIT_RTTIME, if it has not heeded the warning about that; else 0. Zombies tell too.

    With the warning, the kernel raises the soft limit above the hard one, as nobody else can.
    """
    match = re.search(r"^Max realtime timeout +(\d+) +(\d+)", _read(pid, "limits"), re.MULTILINE)
    return int(match[2]) if match and int(match[1]) > int(match[2]) else 0


def identity(pid: int) -> str:
    """Differs between two processes that had the same pid. Empty if there is none."""
    return "" if is_exiting(pid) else f"{pid} {''.join(_stat_fields(pid)[19:20])}"
