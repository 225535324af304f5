"""A child process as the event loop sees it: requests, events, output, and its death."""

import asyncio
import contextlib
import os
import signal
import socket
from collections.abc import Callable

from ...common.errors import LumaError
from ...shm.channel import Message
from . import procfs
from .requests import Peer
from .tasks import collect_garbage_soon

_OUTPUT_PAUSE_SECONDS = 0.05
_MAX_LINE_BYTES = 2000
_DYING_SECONDS = 3.0
"""Not even SIGKILL ends a process that waits for a disk that is gone."""


def ignore(_: object) -> None:
    pass


class Child(Peer):
    def __init__(
        self,
        pid: int,
        sock: socket.socket,
        output: int,
        on_output: Callable[[list[str]], None] = ignore,
        on_event: Callable[[Message], None] = ignore,
    ) -> None:
        """`pid` leads its own process group. It need not be our child, if it was adopted."""
        self._pidfd = os.pidfd_open(pid)
        super().__init__(sock, on_event)
        self.pid = pid
        self.on_output = on_output
        self.passed_rt_limit_us = 0
        """Once it has ended: its RLIMIT_RTTIME, if that is what the kernel killed it for."""
        self._output = output
        self._partial_line = b""
        self._loop.add_reader(output, self._read_output)
        self._loop.add_reader(self._pidfd, self._reap)

    async def end(self, patience: float) -> None:
        """Ask it to quit, and kill it if it has not within `patience` seconds."""
        with contextlib.suppress(TimeoutError, LumaError):
            async with asyncio.timeout(patience):
                await self.request("quit")
                await asyncio.shield(self.ended)
        self.kill()
        await asyncio.wait([self.ended], timeout=_DYING_SECONDS)

    def kill(self) -> None:
        """Kill the whole group, so that no helper of the plugin's is left."""
        if self.is_alive:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGKILL)

    def _read_output(self) -> None:
        # Pausing between reads bounds what a plugin that prints without end can cost us.
        self._loop.remove_reader(self._output)
        if self._drain_output():
            self._loop.call_later(_OUTPUT_PAUSE_SECONDS, self._resume_output)

    def _resume_output(self) -> None:
        if self.is_alive:
            self._loop.add_reader(self._output, self._read_output)

    def _drain_output(self, ending: bytes = b"") -> bool:
        try:
            data = os.read(self._output, 1 << 16)
        except BlockingIOError:
            data = b""
        *lines, rest = (self._partial_line + data + ending).split(b"\n")
        if len(rest) > _MAX_LINE_BYTES:
            lines, rest = [*lines, rest], b""
        self._partial_line = rest
        texts = [line[:_MAX_LINE_BYTES].decode(errors="replace").rstrip() for line in lines]
        self.on_output([text for text in texts if text])
        return bool(data)

    def _reap(self) -> None:
        # While it is a zombie its number cannot be reused, so the group is still its own.
        self.kill()
        self.passed_rt_limit_us = procfs.passed_rt_limit_us(self.pid)
        status = None
        with contextlib.suppress(ChildProcessError):
            pid, code = os.waitpid(self.pid, os.WNOHANG)
            if not pid and procfs.tracer(self.pid):
                # A debugger must let go of it first.
                self._loop.run_in_executor(None, os.waitpid, self.pid, 0)
            status = os.waitstatus_to_exitcode(code) if pid else None

        self._read_channel()
        self._drain_output(b"\n")
        for fd in (self._output, self._pidfd):
            self._loop.remove_reader(fd)
            os.close(fd)
        self._finish(status)
        collect_garbage_soon()
