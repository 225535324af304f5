"""Commands from a named pipe, one on each line. Answers and errors go to the terminal."""

import asyncio
import os
import stat
from pathlib import Path

from ...common.errors import LumaError
from ..commands import Answer, split_line
from ..rig.rig import Rig
from .command_queue import CommandQueue
from .socket_server import MAX_LINE_BYTES

_UNFINISHED_LINE_SECONDS = 0.1


class Fifo:
    def __init__(self, rig: Rig, path: Path) -> None:
        self._rig = rig
        self._queue = CommandQueue(rig, may_wait=True)
        self._path = path
        self._is_ours = not path.exists()
        try:
            if self._is_ours:
                os.mkfifo(path, 0o600)
            elif not stat.S_ISFIFO(path.stat().st_mode):
                raise LumaError(f"{path} exists and is not a FIFO. Remove it, or choose another.")
            # As a writer too, so that the pipe does not end each time that `echo` does.
            self._pipe = os.fdopen(os.open(path, os.O_RDWR | os.O_NONBLOCK), "rb", 0)
        except OSError as error:
            raise LumaError(f"Cannot make the FIFO {path}: {error.strerror}.") from error

    async def serve(self) -> None:
        reader = asyncio.StreamReader()
        transport, _ = await asyncio.get_running_loop().connect_read_pipe(
            lambda: asyncio.StreamReaderProtocol(reader), self._pipe
        )
        unread = b""
        try:
            while True:
                try:
                    # printf sends no end of line, so a pause counts as one.
                    async with asyncio.timeout(_UNFINISHED_LINE_SECONDS if unread else None):
                        unread += await reader.read(4096)
                except TimeoutError:
                    unread += b"\n"
                await asyncio.sleep(0)
                *lines, unread = unread.split(b"\n")
                unread = unread[: MAX_LINE_BYTES + 1]
                for line in lines:
                    await self._obey(line)
        finally:
            transport.close()

    def close(self) -> None:
        if self._is_ours:
            self._path.unlink(missing_ok=True)

    async def _obey(self, line: bytes) -> None:
        text = os.fsdecode(line).lstrip("\ufeff").strip()
        if len(line) > MAX_LINE_BYTES:
            self._show(LumaError(f"A line may have at most {MAX_LINE_BYTES} bytes."))
        elif text and not text.startswith("#"):
            await self._queue.submit(split_line(text), self._show)

    def _show(self, outcome: Answer | LumaError) -> None:
        self._rig.remote_log.add(
            [f"FIFO: {outcome}"] if isinstance(outcome, LumaError) else outcome.text.splitlines()
        )
