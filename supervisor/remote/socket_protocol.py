"""One connection to the control socket, in the JSON-lines protocol of docs/commands.md."""

import asyncio
import contextlib
import json
from pathlib import Path

import msgspec

from ...common.errors import LumaError, suggestion
from ...common.release import VERSION
from ...shm.channel import Message, encode
from ..commands import Answer, Call, completions, execute, run, split_line
from ..rig.rig import Rig
from ..slot.plugin_slot import PluginSlot
from ..system.tasks import in_background
from .client import PROTOCOL_VERSION
from .watch import STEP_SECONDS, Watch

MAX_CONCURRENT = 256
MAX_UNREAD_BYTES = 1 << 20
_RIG_EVENTS = ("scene", "scenes", "tempo", "volume")


class _Request(msgspec.Struct):
    command: str = ""
    args: list[str | bool | int | float] = []
    line: str = ""
    cwd: str = ""
    version: int = PROTOCOL_VERSION
    plugin: str | msgspec.UnsetType | None = msgspec.UNSET
    concurrent: bool = False


class Conversation:
    def __init__(self, rig: Rig, target: PluginSlot | None, writer: asyncio.StreamWriter) -> None:
        self._rig = rig
        self._target = target
        self._writer = writer
        self._subscribed_to = target
        self._concurrent: set[asyncio.Task[None]] = set()
        self._watch: Watch | None = None
        self._watching: asyncio.Task[None] | None = None

    @property
    def expects_more(self) -> bool:
        is_subscribed = self._forward in self._rig.services.listeners
        return bool(is_subscribed or self._watching or self._concurrent)

    def close(self) -> None:
        """Commands that have begun are finished, as a save must be."""
        self._rig.services.listeners.discard(self._forward)
        if self._watching:
            self._watching.cancel()
        self._writer.close()

    def refuse(self, reason: str, request_id: object = None) -> None:
        _send(self._writer, {"id": request_id, "ok": False, "error": reason})

    async def obey(self, line: bytes) -> None:
        request_id = None
        try:
            plain = _parse(line)
            request_id = plain.get("id")
            request = _validate(plain)
            if request.concurrent and len(self._concurrent) >= MAX_CONCURRENT:
                raise LumaError(f"At most {MAX_CONCURRENT} requests of a client run at once.")
        except LumaError as error:
            self.refuse(str(error), request_id)
            return
        # These two take no time, and must not begin after the client has gone.
        if request.concurrent and request.command not in ("subscribe", "watch"):
            task = in_background(self._answer(request_id, request))
            self._concurrent.add(task)
            task.add_done_callback(self._concurrent.discard)
        else:
            await self._answer(request_id, request)

    async def _answer(self, request_id: object, request: _Request) -> None:
        try:
            answer = await self._perform(request)
            reply = {"ok": True, "result": answer.result, "text": answer.text}
        except LumaError as error:
            reply = {"ok": False, "error": str(error)}
        self._send_changes()
        _send(self._writer, {"id": request_id, **reply})

    async def _perform(self, request: _Request) -> Answer:
        call = Call(self._rig, self._addressee(request), Path(request.cwd or "."))
        call.is_for_rig = request.plugin is None
        arguments = [str(int(each) if isinstance(each, bool) else each) for each in request.args]
        match request.command:
            case "hello":
                return Answer(
                    {"version": PROTOCOL_VERSION, "release": VERSION}
                    | {"rig": self._rig.name, "ready": self._rig.is_ready}
                )
            case "subscribe":
                self._subscribed_to = call.target
                self._rig.begin_listening()
                self._rig.services.listeners.add(self._forward)
                return Answer()
            case "watch":
                self._watch = Watch(self._rig)
                self._watching = self._watching or in_background(self._keep_watch())
                return Answer()
            case "complete":
                return Answer(completions(call, arguments))
        words = [request.command, *arguments] if request.command else split_line(request.line)
        return await (execute if request.plugin is msgspec.UNSET else run)(call, words)

    def _addressee(self, request: _Request) -> PluginSlot | None:
        name, slots = request.plugin, self._rig.slots
        if name is msgspec.UNSET:
            return self._target
        if name is not None and name not in slots:
            raise LumaError(f"The rig has no plugin '{name}'.{suggestion(name, slots)}")
        return None if name is None else slots[name]

    def _forward(self, event: Message) -> None:
        only = self._subscribed_to
        if self._writer.transport.get_write_buffer_size() > MAX_UNREAD_BYTES:
            self._writer.transport.abort()
        elif event["event"] in _RIG_EVENTS or not only or event["name"] == only.name:
            _send(self._writer, event)

    def _send_changes(self) -> None:
        if self._watch:
            with self._rig.services.terminal.surviving():
                _send(self._writer, *self._watch.step())

    async def _keep_watch(self) -> None:
        with contextlib.suppress(ConnectionError):
            while True:
                self._send_changes()
                await self._writer.drain()
                await asyncio.sleep(STEP_SECONDS)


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


def _send(writer: asyncio.StreamWriter, *messages: Message) -> None:
    if messages and not writer.is_closing():
        writer.write(b"".join(map(encode, messages)))
