"""A process that has imported what DSPs and the wire agent need, and forks them on request.

It has no thread, no JACK client and no plugin. A process does not need it once it is forked, and
the supervisor can start one without it.
"""

import contextlib
import gc
import importlib
import os
import signal
import socket
import sys
from collections.abc import Callable, Mapping
from typing import NoReturn

from ....shm._shm import lib
from ....shm.child import CHANNEL_FD, show_as

DSP = "dsp_worker.__main__"
WIRES = "supervisor.jack.wire_agent"
MODULES = (DSP, WIRES)
"""Each has a main(). A request is a module's name, with the child's channel and output."""
READY = b"ready"
MAX_MESSAGE_BYTES = 200


def serve_after_fork(requests: socket.socket, environment: Mapping[str, str]) -> NoReturn:
    """Become what an exec with this environment would have made of us, and serve."""
    try:
        os.setpgid(0, 0)
        nowhere = os.open(os.devnull, os.O_RDWR)
        _use_descriptors(nowhere, nowhere, nowhere, requests.detach())
        os.closerange(CHANNEL_FD + 1, max(map(int, os.listdir("/proc/self/fd"))) + 1)
        # setproctitle finds its room by the environment that we were born with.
        show_as("luma-fork", "")
        own_folders = os.environ.get("LD_LIBRARY_PATH")
        os.environ.clear()
        os.environ.update(environment)
        if (folders := environment.get("LD_LIBRARY_PATH")) != own_folders:
            _load_libjack_from(folders or "")
        _serve()
    finally:
        os._exit(1)


def _load_libjack_from(folders: str) -> None:
    """The loader read LD_LIBRARY_PATH at exec. It does reuse a library of the same name."""
    import ctypes

    for folder in folders.split(":"):
        with contextlib.suppress(OSError):
            ctypes.CDLL(os.path.join(folder, "libjack.so.0"))
            return


def _serve() -> NoReturn:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
    mains = {name: importlib.import_module(f"luma_supervise.{name}").main for name in MODULES}
    sys.argv[1:] = [str(CHANNEL_FD)]
    # A collection writes to every object that it looks at, which would unshare its page.
    gc.freeze()
    requests = socket.socket(fileno=CHANNEL_FD)
    requests.send(READY)
    while True:
        name, fds, _, _ = socket.recv_fds(requests, MAX_MESSAGE_BYTES, 2)
        if not name:
            os._exit(0)
        if (pid := lib.orphan_fork()) < 0:
            os._exit(1)  # The supervisor goes on by exec.
        if pid:
            for fd in fds:
                os.close(fd)
            requests.send(b"%d" % pid)
        else:
            requests.detach()
            channel, output = fds
            _use_descriptors(os.open(os.devnull, os.O_RDONLY), output, output, channel)
            _run(mains[name.decode()])


def _run(main: Callable[[], NoReturn]) -> NoReturn:
    try:
        main()
    except BaseException:
        sys.excepthook(*sys.exc_info())
    finally:
        os._exit(1)


def _use_descriptors(*fds: int) -> None:
    """They become 0, 1, 2 and the channel. Others stay, since a library may have opened a log."""
    for number, fd in enumerate(fds):
        os.dup2(fd, number)
    for fd in set(fds):
        if fd > CHANNEL_FD:
            os.close(fd)


if __name__ == "__main__":
    show_as("luma-fork", "")
    _serve()
