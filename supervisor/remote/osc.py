"""Commands by OSC over UDP. The parts of the address, then the arguments, are the words."""

import asyncio
import contextlib
import functools
import heapq
import itertools
import socket
import time
from pathlib import Path
from typing import Any

from pythonosc.osc_message_builder import BuildError, OscMessageBuilder

from ...common.errors import LumaError
from ...common.units import shortest
from ..commands import Access, Answer, Call, completions
from ..config.address import bind, is_loopback, parse_address
from ..rig.rig import Rig
from ..system.tasks import in_background
from .command_queue import CommandQueue
from .osc_buttons import is_button
from .osc_packets import Message, decode
from .osc_patterns import AddressSpace

MAX_SECONDS_AHEAD = 3600
MAX_SCHEDULED = 1000
_MAX_PACKET_BYTES = 1 << 16
_MAX_REPLY_CHARACTERS = 8000


class Osc:
    def __init__(self, rig: Rig, address: str, *, play_only: bool) -> None:
        self._rig = rig
        # Waiting for room would leave a `mute` unread.
        self._queue = CommandQueue(rig, Access.PLAY if play_only else Access.EDIT, may_wait=False)
        self._scheduled: list[tuple[float, int, Message, Any]] = []
        self._arrivals = itertools.count()
        self._obeying = asyncio.Lock()
        self._timer: asyncio.TimerHandle | None = None
        where = parse_address(address, "--osc")
        self._socket = socket.socket(where.family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        bind(self._socket, where, "OSC")
        if not (play_only or is_loopback(self._socket)):
            rig.services.terminal.warn(
                f"OSC has no password. Anyone who can reach {where} can give any command, `add` "
                "and `save` included. --osc-play-only allows only those for playing."
            )

    async def serve(self) -> None:
        # What comes faster than we obey waits in the kernel, and past its limit is dropped there.
        loop = asyncio.get_running_loop()
        while True:
            data, sender = await loop.sock_recvfrom(self._socket, _MAX_PACKET_BYTES)
            await asyncio.sleep(0)
            try:
                messages = decode(data)
            except LumaError as error:
                self._rig.remote_log.add([f"OSC: {error}"])
                continue
            await self._receive(messages, sender)

    def close(self) -> None:
        self._socket.close()
        self._scheduled.clear()

    async def _receive(self, messages: list[Message], sender: Any) -> None:
        now = time.time()
        later = [message for message in messages if message.due > now]
        if any(message.due > now + MAX_SECONDS_AHEAD for message in later):
            problem = (
                f"A bundle may be due {MAX_SECONDS_AHEAD} s ahead at most. Do the clocks agree?"
            )
        elif len(self._scheduled) + len(later) > MAX_SCHEDULED:
            problem = f"At most {MAX_SCHEDULED} messages may wait for their time."
        else:
            # By the monotonic clock from here on, which nobody sets.
            start = time.monotonic()
            for message in messages:
                due = start + max(0.0, message.due - now)
                heapq.heappush(self._scheduled, (due, next(self._arrivals), message, sender))
            await self._obey_what_is_due()
            return
        self._answer(later[0].address, sender, LumaError(problem))

    async def _obey_what_is_due(self) -> None:
        # The lock keeps other messages from coming between those of one bundle.
        async with self._obeying:
            while self._scheduled and self._scheduled[0][0] <= time.monotonic():
                await self._obey(*heapq.heappop(self._scheduled)[2:])
            if self._timer:
                self._timer.cancel()
            if self._scheduled:
                self._timer = asyncio.get_running_loop().call_at(
                    self._scheduled[0][0], lambda: in_background(self._obey_what_is_due())
                )

    async def _obey(self, message: Message, sender: Any) -> None:
        call = Call(self._rig, None, Path())
        space = AddressSpace(list(self._rig.slots), functools.partial(completions, call))
        try:
            matched = space.expand(message.address)
        except LumaError as error:
            self._answer(message.address, sender, error)
            return
        for words in matched:
            is_literal = words == list(filter(None, message.address.split("/")))
            address = message.address if is_literal else "/" + "/".join(words)
            on_done = functools.partial(self._answer, address, sender)
            arguments = message.arguments
            if is_button(call, words, arguments):
                *arguments, is_pressed = arguments
                if not is_pressed:
                    on_done(Answer())
                    continue
            await self._queue.submit([*words, *map(_as_word, arguments)], on_done)

    def _answer(self, address: str, sender: Any, outcome: Answer | LumaError) -> None:
        if isinstance(outcome, LumaError):
            self._rig.remote_log.add([f"OSC {address}: {outcome}"])
            self._reply("/error", address, str(outcome), sender)
        else:
            self._reply("/reply", address, _as_argument(outcome), sender)

    def _reply(self, kind: str, address: str, value: float | str, sender: Any) -> None:
        builder = OscMessageBuilder(kind)
        builder.add_arg(address)
        builder.add_arg(value[:_MAX_REPLY_CHARACTERS] if isinstance(value, str) else value)
        with contextlib.suppress(OSError, BuildError, OverflowError):
            self._socket.sendto(builder.build().dgram, sender)


def _as_word(argument: object) -> str:
    if isinstance(argument, float):
        return str(shortest(argument)).removesuffix(".0")
    return str(int(argument) if isinstance(argument, bool) else argument)


def _as_argument(answer: Answer) -> float | str:
    return float(answer.result) if isinstance(answer.result, int | float) else answer.text
