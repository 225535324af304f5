"""A UI on a thread of the DSP, made to look like a Child. Only --ui-in-process leads here."""

import asyncio
import contextlib
import itertools
import os
import socket
from collections.abc import Callable, Mapping

from ...common.errors import LumaError
from ...shm.channel import Channel, Message
from ..dsp.process import Dsp
from ..system.child import ChildGoneError

_MODULE = "luma_supervise.ui_proc.guest"


class Guest:
    def __init__(self, dsp: Dsp, on_event: Callable[[Message], None]) -> None:
        self.dsp = dsp
        self.pid = dsp.pid
        self._loop = asyncio.get_running_loop()
        self.ended: asyncio.Future[int | None] = self._loop.create_future()
        self.on_end: Callable[[], None] = lambda: None
        self._on_event = on_event
        self._ids = itertools.count(1)
        self._replies: dict[object, asyncio.Future[Message | None]] = {}
        self._sending = asyncio.Lock()
        ours, theirs = socket.socketpair()
        self._channel = Channel(ours)
        self._loop.add_reader(ours, self._read)
        self._invitation = asyncio.create_task(self._invite(theirs))

    @property
    def is_alive(self) -> bool:
        return not self.ended.done()

    @property
    def is_blameless(self) -> bool:
        """Once it has ended: the DSP was replaced or killed, and did not crash."""
        fault = self.dsp.health.fault()
        return bool(fault.sender) if fault else self.dsp.is_dying

    async def exchange(
        self, op: str, fds: Mapping[str, int] | None = None, /, **arguments: object
    ) -> Message:
        reply: Message | None = None
        if self.is_alive:
            number = next(self._ids)
            self._replies[number] = answer = self._loop.create_future()
            async with self._sending:
                await asyncio.to_thread(
                    self._channel.send, {"id": number, "op": op, **arguments}, fds
                )
            reply = await answer
        if reply is None:
            raise ChildGoneError("the UI has ended")
        return reply

    def kill(self) -> None:
        """A thread cannot be killed. It leaves when it finds its channel closed."""
        if self.is_alive:
            self._loop.remove_reader(self._channel.socket)
            self._channel.socket.shutdown(socket.SHUT_RDWR)
            self._channel.close()
            self.ended.set_result(None)
            for answer in self._replies.values():
                if not answer.done():
                    answer.set_result(None)
            self.on_end()

    async def _invite(self, theirs: socket.socket) -> None:
        # The DSP was started without a display.
        environment = {"DISPLAY": os.environ.get("DISPLAY", ""), "QT_QPA_PLATFORM": "xcb"}
        with theirs, contextlib.suppress(LumaError):
            await self.dsp.child.request(
                "guest", {"channel": theirs.fileno()}, module=_MODULE, environment=environment
            )

    def _read(self) -> None:
        try:
            messages = self._channel.receive()
        except EOFError:
            self.kill()
            return
        for message in messages:
            if "event" in message:
                self._on_event(message)
            elif (answer := self._replies.pop(message.get("id"), None)) and not answer.done():
                answer.set_result(message)
