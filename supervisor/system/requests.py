"""Requests, their replies, and events, on the channel to any of our other processes or threads."""

import asyncio
import contextlib
import itertools
import socket
from collections.abc import Callable, Mapping
from typing import Any

from ...common.errors import LumaError
from ...shm.channel import Channel, Message, encode


class PeerGoneError(LumaError):
    def __init__(self, text: str = "the process has ended") -> None:
        super().__init__(text)


class RefusedError(LumaError):
    def __init__(self, text: str, *, no_server: bool = False, is_full: bool = False) -> None:
        super().__init__(text)
        self.no_server = no_server
        """JACK is at fault, and not the plugin."""
        self.is_full = is_full
        """JACK has no room for another client, or for its ports."""


class Peer:
    def __init__(self, sock: socket.socket, on_event: Callable[[Message], None]) -> None:
        self._loop = asyncio.get_running_loop()
        self.ended: asyncio.Future[int | None] = self._loop.create_future()
        """The exit status, negative for a signal, or None if we cannot know it."""
        self.on_event = on_event
        self.on_end: Callable[[], None] = lambda: None
        """Runs before anything that waits for the peer learns of its end."""
        self._ids = itertools.count(1)
        self._replies: dict[int, asyncio.Future[Message | None]] = {}
        self._sending = asyncio.Lock()
        sock.setblocking(False)
        self._channel = Channel(sock)
        self._loop.add_reader(sock, self._read_channel)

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
        """Raises RefusedError for a reply that is an error, and PeerGoneError for none."""
        if not self.is_alive:
            raise PeerGoneError
        number = next(self._ids)
        self._replies[number] = answer = self._loop.create_future()
        try:
            line = encode({"id": number, "op": op, **arguments}, fds)
            await asyncio.shield(self._send(line, fds))
            reply: Message | None = await answer
        finally:
            del self._replies[number]
        if reply is None:
            raise PeerGoneError
        if "error" in reply:
            causes = {key: bool(reply.get(key)) for key in ("no_server", "is_full")}
            raise RefusedError(str(reply["error"]), **causes)
        return reply

    def _on_hangup(self) -> None:
        self._loop.remove_reader(self._channel.socket)

    def _finish(self, status: int | None) -> None:
        self._loop.remove_reader(self._channel.socket)
        self._channel.close()
        self.ended.set_result(status)
        for answer in self._replies.values():
            if not answer.done():
                answer.set_result(None)
        self.on_end()

    async def _send(self, line: bytes, fds: Mapping[str, int] | None) -> None:
        sock = self._channel.socket
        async with self._sending:
            with contextlib.suppress(OSError):
                while line:
                    try:
                        line = line[socket.send_fds(sock, [line], list((fds or {}).values())) :]
                        fds = None
                    except BlockingIOError:
                        await self._writable()

    async def _writable(self) -> None:
        # On a copy, since the socket is closed under us if the peer ends.
        with self._channel.socket.dup() as copy:
            ready = asyncio.Event()
            self._loop.add_writer(copy, ready.set)
            try:
                await ready.wait()
            finally:
                self._loop.remove_writer(copy)

    def _read_channel(self) -> None:
        try:
            messages = self._channel.receive()
        except EOFError:
            self._on_hangup()
            return
        for message in messages:
            number = message.get("id")
            answer = self._replies.get(number) if isinstance(number, int) else None
            if "event" in message:
                self.on_event(message)
            elif answer and not answer.done():
                answer.set_result(message)
