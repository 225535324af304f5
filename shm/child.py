"""What every child of the supervisor does first."""

import os
import socket
import sys

from .channel import Channel


def open_channel() -> Channel:
    """The supervisor passes the channel's descriptor as the only argument."""
    return Channel(socket.socket(fileno=int(sys.argv[1])))


def show_as(role: str, name: str) -> None:
    """Appear as `role` in ps and top, and as `role name` where the command line is shown."""
    # Without this, setproctitle takes its room from /proc/PID/environ.
    os.environ["SPT_NOENV"] = "1"
    from setproctitle import setproctitle

    setproctitle(f"{role} {name}")
    with open("/proc/self/comm", "w") as comm:
        comm.write(role)
