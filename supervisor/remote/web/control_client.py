"""A client of the control socket on which no request waits for another."""

import asyncio
import itertools
import json
import os
from collections.abc import Callable, Iterable
from typing import Any, Self

from ....common.errors import LumaError
from ....shm.channel import MAX_LINE_BYTES, Message, connect, encode
from ...system import paths, procfs
from ..client import PROTOCOL_VERSION

URGENT = ("mute", "panic", "hello")
"""The socket runs twice as many requests at once as the others may take, so these find room."""
_MAX_UNANSWERED = 128
_CONNECT_SECONDS = 0.5


class RigGoneError(LumaError):
    def __init__(self) -> None:
        super().__init__("The rig does not answer.")


class ControlClient:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self._ids = itertools.count(1)
        self._unanswered: dict[int, asyncio.Future[Message | None]] = {}

    @classmethod
    async def open(cls, names: Iterable[str]) -> Self:
        """By the first that is our supervisor's. Any socket of a rig reaches all of it."""
        for name in names:
            try:
                sock = connect(paths.runtime_folder(name) / paths.SOCKET_NAME, _CONNECT_SECONDS)
            except OSError:
                continue
            if procfs.peer_pid(sock) == os.getppid():
                return cls(*await asyncio.open_unix_connection(sock=sock, limit=MAX_LINE_BYTES))
            sock.close()
        raise RigGoneError

    async def ask(self, plugin: str | None, command: str, *args: object) -> Any:
        """Give a command to a plugin, or to the rig as a whole, and return its result."""
        if self._writer.is_closing():
            raise RigGoneError
        if len(self._unanswered) >= _MAX_UNANSWERED and command not in URGENT:
            raise LumaError("The rig is still busy with earlier requests. Try again.")
        number = next(self._ids)
        self._unanswered[number] = answer = asyncio.get_running_loop().create_future()
        request = {"id": number, "plugin": plugin, "command": command, "args": args}
        self._writer.write(encode(request | {"concurrent": True, "version": PROTOCOL_VERSION}))
        reply: Message | None = await answer
        if reply is None:
            raise RigGoneError
        if not reply["ok"]:
            raise LumaError(reply["error"])
        return reply["result"]

    async def read(self, on_event: Callable[[Message], None]) -> None:
        """Must run for ask() to get answers. Raises RigGoneError when the socket closes."""
        try:
            while True:
                message = json.loads(await self._reader.readuntil())
                if "event" in message:
                    on_event(message)
                elif (answer := self._unanswered.pop(message["id"], None)) and not answer.done():
                    answer.set_result(message)
        except (OSError, asyncio.IncompleteReadError):
            raise RigGoneError from None

    def close(self) -> None:
        self._writer.close()
        for answer in self._unanswered.values():
            if not answer.done():
                answer.set_result(None)
