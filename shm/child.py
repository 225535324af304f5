"""What every child of the supervisor does first."""

import os
import socket
import sys
import time

from ._shm import lib
from .channel import Channel

CHANNEL_FD = 3
WAIT_VARIABLE = "LUMA_WAIT_FOR_DEBUGGER"
WAITING_NAME = "luma-for-gdb"


def welcome_debuggers() -> None:
    """It gives away nothing: whoever could attach can also have us load a plugin of theirs."""
    lib.debugger_welcome()


def stop_for_debugger(function: object) -> None:
    """Under --gdb, stops at the start of a C function that is about to be called."""
    lib.debugger_stop_before(function)


def wait_for_debugger() -> None:
    set_process_name(WAITING_NAME)
    while True:
        with open("/proc/self/status") as status:
            if "TracerPid:\t0\n" not in status:
                return
        time.sleep(0.01)


def set_process_name(name: str) -> None:
    with open("/proc/self/comm", "w") as comm:
        comm.write(name)


def open_channel() -> Channel:
    """The supervisor passes the channel's descriptor as the only argument."""
    welcome_debuggers()
    if os.environ.pop(WAIT_VARIABLE, None):
        wait_for_debugger()
    return Channel(socket.socket(fileno=int(sys.argv[1])))


def show_as(role: str, name: str) -> None:
    """Appear as `role` in ps and top, and as `role name` where the command line is shown."""
    # Without this, setproctitle takes its room from /proc/PID/environ.
    os.environ["SPT_NOENV"] = "1"
    from setproctitle import setproctitle

    setproctitle(f"{role} {name}".rstrip())
    set_process_name(role)
