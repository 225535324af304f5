"""A child process as the event loop sees it: requests, events, output, and its death."""

import asyncio
import contextlib
import itertools
import os
import signal
import socket
from collections.abc import Callable, Mapping
from typing import Any

from ...common.errors import LumaError
from ...shm.channel import Channel, Message, encode
from . import garbage, procfs

_OUTPUT_PAUSE_SECONDS = 0.05
_MAX_LINE_BYTES = 2000


class ChildGoneError(LumaError):
    pass


class RefusedError(LumaError):
    def __init__(self, reply: Message) -> None:
        super().__init__(reply["error"])
        self.reply = reply


class Child:
    def __init__(
        self,
        pid: int,
        sock: socket.socket,
        output: int,
        on_output: Callable[[list[str]], None],
        on_event: Callable[[Message], None],
    ) -> None:
        """`pid` leads its own process group. It need not be our child, if it was adopted."""
        self.pid = pid
        self._loop = loop = asyncio.get_running_loop()
        self.ended: asyncio.Future[int | None] = loop.create_future()
        """Its exit status, negative for a signal, or None for one that we adopted."""
        self.on_end: Callable[[], None] = lambda: None
        """Runs before anything that waits for the child learns of its end."""
        self._on_output = on_output
        self._on_event = on_event
        self._output = output
        self._partial_line = b""
        self._ids = itertools.count(1)
        self._replies: dict[int, asyncio.Future[Message]] = {}
        self._sending = asyncio.Lock()
        self._pidfd = os.pidfd_open(pid)
        sock.setblocking(False)
        self._channel = Channel(sock)
        loop.add_reader(sock, self._read_channel)
        loop.add_reader(output, self._read_output)
        loop.add_reader(self._pidfd, self._reap)

    @property
    def is_alive(self) -> bool:
        return not self.ended.done()

    async def request(
        self, op: str, fds: Mapping[str, int] | None = None, /, **arguments: object
    ) -> Any:
        return (await self.exchange(op, fds, **arguments))["result"]

    async def exchange(
        self, op: str, fds: Mapping[str, int] | None = None, /, **arguments: object
    ) -> Message:
        """Raises RefusedError for a reply that is an error, and ChildGoneError for none."""
        if not self.is_alive:
            raise ChildGoneError("the process has ended")
        number = next(self._ids)
        self._replies[number] = answer = self._loop.create_future()
        try:
            await asyncio.shield(
                self._send(encode({"id": number, "op": op, **arguments}, fds), fds)
            )
            reply: Message = await answer
        finally:
            del self._replies[number]
            if answer.done() and not answer.cancelled():
                answer.exception()
        if "error" in reply:
            raise RefusedError(reply)
        return reply

    async def end(self, patience: float) -> None:
        """Ask it to quit, and kill it if it has not within `patience` seconds."""
        with contextlib.suppress(TimeoutError, LumaError):
            async with asyncio.timeout(patience):
                await self.request("quit")
                await asyncio.shield(self.ended)
        self.kill()
        await asyncio.shield(self.ended)

    def kill(self) -> None:
        """Kill the whole group, so that no helper of the plugin's is left."""
        if self.is_alive:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGKILL)

    async def _send(self, line: bytes, fds: Mapping[str, int] | None) -> None:
        sock = self._channel.socket
        async with self._sending:
            with contextlib.suppress(OSError):
                while line:
                    try:
                        line = line[socket.send_fds(sock, [line], list((fds or {}).values())) :]
                        fds = None
                    except BlockingIOError:
                        await asyncio.sleep(0.002)

    def _read_channel(self) -> bool:
        try:
            messages = self._channel.receive()
        except EOFError:
            self._loop.remove_reader(self._channel.socket)
            return False
        for message in messages:
            number = message.get("id")
            answer = self._replies.get(number) if isinstance(number, int) else None
            if "event" in message:
                self._on_event(message)
            elif answer and not answer.done():
                answer.set_result(message)
        return bool(messages)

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
        self._on_output([text for text in texts if text])
        return bool(data)

    def _reap(self) -> None:
        # While it is a zombie its number cannot be reused, so the group is still its own.
        self.kill()
        status = None
        with contextlib.suppress(ChildProcessError):
            pid, code = os.waitpid(self.pid, os.WNOHANG)
            if not pid and procfs.tracer(self.pid):
                # A debugger must let go of it first.
                self._loop.run_in_executor(None, os.waitpid, self.pid, 0)
            status = os.waitstatus_to_exitcode(code) if pid else None

        self._read_channel()
        self._drain_output(b"\n")
        for fd in (self._channel.fileno(), self._output, self._pidfd):
            self._loop.remove_reader(fd)
        self._channel.close()
        os.close(self._output)
        os.close(self._pidfd)
        self.ended.set_result(status)
        for answer in self._replies.values():
            if not answer.done():
                answer.set_exception(ChildGoneError("the process has ended"))
        self.on_end()
        garbage.collect_soon()
