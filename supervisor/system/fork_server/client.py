"""Asks the fork server for processes. Any trouble with it is an OSError, and the end of it."""

import contextlib
import os
import select
import signal
import socket
from collections.abc import Mapping
from typing import Self

from ....shm._shm import lib
from .server import MAX_MESSAGE_BYTES, READY, serve_after_fork

_IMPORT_SECONDS = 5.0
_FORK_SECONDS = 1.0
_DYING_SECONDS = 1.0


class ForkServer:
    def __init__(self, pid: int, requests: socket.socket, environment: Mapping[str, str]) -> None:
        self.pid = pid
        self.environment = environment
        """What its children get."""
        self._requests = requests
        self._is_ready = False
        self._import_patience = 0.0

    @classmethod
    def from_this_process(cls, environment: Mapping[str, str]) -> Self:
        """It shares what we have imported. Only while we have no threads."""
        ours, theirs = socket.socketpair()
        if not (pid := os.fork()):
            ours.close()
            serve_after_fork(theirs, environment)
        theirs.close()
        server = cls(pid, ours, environment)
        # Nothing plays yet, and an exec would have the same imports to do.
        server._import_patience = _IMPORT_SECONDS
        return server

    @property
    def is_running(self) -> bool:
        """Neither dead nor stopped."""
        return not os.waitid(os.P_PID, self.pid, os.WEXITED | os.WSTOPPED | os.WNOHANG | os.WNOWAIT)

    def is_ready(self) -> bool:
        patience, self._import_patience = self._import_patience, 0
        if not self._is_ready and self._has_answer(patience):
            self._is_ready = self._requests.recv(len(READY)) == READY
        return self._is_ready

    def fork(self, module: str, channel: int, output: int) -> int:
        """The process is our own child, so that we get its exit status, whoever else dies."""
        # Only for this moment, or we would inherit every daemon that a plugin or a UI starts.
        if lib.orphan_accept(True):
            raise OSError("this kernel cannot hand us the process")
        try:
            socket.send_fds(self._requests, [module.encode()], [channel, output])
            has_answer = self._has_answer(_FORK_SECONDS)
            if not (has_answer and (pid := self._requests.recv(MAX_MESSAGE_BYTES))):
                raise OSError("the fork server does not answer")
            return int(pid)
        finally:
            lib.orphan_accept(False)

    def close(self) -> None:
        self._requests.close()
        end_now(self.pid, 0)

    def _has_answer(self, patience: float) -> bool:
        return _is_readable(self._requests.fileno(), patience)


def end_now(pid: int, patience: float) -> None:
    """Kill a child that has not ended within `patience` seconds, and reap it."""
    pidfd = os.pidfd_open(pid)
    if not _is_readable(pidfd, patience):
        os.kill(pid, signal.SIGKILL)
        _is_readable(pidfd, _DYING_SECONDS)
    os.close(pidfd)
    with contextlib.suppress(ChildProcessError):
        os.waitpid(pid, os.WNOHANG)


def _is_readable(fd: int, patience: float) -> bool:
    """Not by select(), since a large rig has descriptors past its limit."""
    poll = select.poll()
    poll.register(fd, select.POLLIN)
    return bool(poll.poll(1000 * patience))
