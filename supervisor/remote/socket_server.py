"""The control socket and its JSON-lines protocol, which docs/commands.md describes."""

import asyncio
import contextlib
import json
import select
from collections.abc import Callable
from pathlib import Path

import msgspec

from ...common.errors import LumaError
from ...common.release import VERSION
from ...shm.channel import Message, listen
from ..commands import Answer, Call, completions, execute, split_line
from ..rig.rig import Rig
from ..slot.plugin_slot import PluginSlot
from .client import PROTOCOL_VERSION

MAX_LINE_BYTES = 64 << 10
MAX_CLIENTS = 128
MAX_UNREAD_BYTES = 1 << 20
_HANGUP_POLL_SECONDS = 0.5
_RIG_EVENTS = ("scene", "scenes", "tempo", "volume")


class _Request(msgspec.Struct):
    command: str = ""
    args: list[str | bool | int | float] = []
    line: str = ""
    cwd: str = ""
    version: int = PROTOCOL_VERSION


class SocketServer:
    def __init__(self, rig: Rig, target: PluginSlot | None, path: Path) -> None:
        self._rig = rig
        self._target = target
        self._path = path
        self._socket = listen(path)
        self._server: asyncio.Server | None = None
        self._writers: set[asyncio.StreamWriter] = set()

    async def open(self) -> None:
        self._server = await asyncio.start_unix_server(
            self._serve, sock=self._socket, limit=MAX_LINE_BYTES
        )

    def stop_listening(self) -> None:
        if self._server:
            self._server.close()
        self._socket.close()
        self._path.unlink(missing_ok=True)

    def close(self) -> None:
        """Call after stop_listening()."""
        for writer in self._writers:
            writer.close()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        def forward(event: Message) -> None:
            is_for_all = event["event"] in _RIG_EVENTS
            if writer.transport.get_write_buffer_size() > MAX_UNREAD_BYTES:
                writer.transport.abort()
            elif is_for_all or not self._target or event["name"] == self._target.name:
                _send(writer, event)

        self._writers.add(writer)
        try:
            with contextlib.suppress(ConnectionError, asyncio.CancelledError):
                if len(self._writers) > MAX_CLIENTS:
                    raise ValueError(f"This socket serves at most {MAX_CLIENTS} clients at once.")
                while line := await _read_line(reader):
                    if line.strip():
                        _send(writer, await self._answer(line, forward))
                        await writer.drain()
                    # A client with more lines waiting goes to the back of the queue.
                    await asyncio.sleep(0)
                # Tools such as socat close their sending half, and still want the events.
                while forward in self._rig.services.listeners and not _has_hung_up(writer):
                    await asyncio.sleep(_HANGUP_POLL_SECONDS)
        except ValueError as error:
            _send(writer, {"id": None, "ok": False, "error": str(error)})
        finally:
            self._rig.services.listeners.discard(forward)
            self._writers.discard(writer)
            writer.close()

    async def _answer(self, line: bytes, forward: Callable[[Message], None]) -> Message:
        request_id = None
        try:
            plain = _parse(line)
            request_id = plain.get("id")
            answer = await self._perform(_validate(plain), forward)
        except LumaError as error:
            return {"id": request_id, "ok": False, "error": str(error)}
        return {"id": request_id, "ok": True, "result": answer.result, "text": answer.text}

    async def _perform(self, request: _Request, forward: Callable[[Message], None]) -> Answer:
        if request.command == "hello":
            return Answer(
                {"version": PROTOCOL_VERSION, "release": VERSION}
                | {"rig": self._rig.name, "ready": self._rig.is_ready}
            )
        if request.command == "subscribe":
            self._rig.begin_listening()
            self._rig.services.listeners.add(forward)
            return Answer()
        arguments = [str(int(each) if isinstance(each, bool) else each) for each in request.args]
        call = Call(self._rig, self._target, Path(request.cwd or "."))
        if request.command == "complete":
            return Answer(completions(call, arguments))
        words = [request.command, *arguments] if request.command else split_line(request.line)
        return await execute(call, words)


async def _read_line(reader: asyncio.StreamReader) -> bytes:
    try:
        return await reader.readline()
    except ValueError:
        raise ValueError(f"A request may have at most {MAX_LINE_BYTES} bytes.") from None


def _has_hung_up(writer: asyncio.StreamWriter) -> bool:
    """asyncio would learn of it only by writing, and a quiet plugin has nothing to write."""
    if writer.is_closing():
        return True
    watch = select.poll()
    watch.register(writer.get_extra_info("socket"), select.POLLHUP)
    return bool(watch.poll(0))


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")


def _parse(line: bytes) -> Message:
    try:
        plain = json.loads(line, parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        raise LumaError(f"That is not JSON ({error}). Send one object on each line.") from None
    if not isinstance(plain, dict) or isinstance(plain.get("id"), list | dict | float):
        raise LumaError('Send an object such as {"id": 1, "command": "get", "args": ["gain"]}.')
    return plain


def _validate(plain: Message) -> _Request:
    try:
        request = msgspec.convert(plain, _Request)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise LumaError(f"That is not a request: {error}.") from None
    if request.version > PROTOCOL_VERSION:
        raise LumaError(f"This supervisor speaks version {PROTOCOL_VERSION} of the protocol.")
    return request


def _send(writer: asyncio.StreamWriter, message: Message) -> None:
    if not writer.is_closing():
        writer.write(json.dumps(message).encode() + b"\n")
