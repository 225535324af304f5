"""Commands by OSC over UDP. The parts of the address, then the arguments, are the words."""

import asyncio
import contextlib
import socket
from typing import Any

from pythonosc.osc_message_builder import BuildError, OscMessageBuilder
from pythonosc.osc_packet import OscPacket, ParseError

from ...common.errors import LumaError
from ...common.units import shortest
from ..commands import Answer
from ..rig.rig import Rig
from .command_queue import CommandQueue

_MAX_PACKET_BYTES = 1 << 16
_MAX_REPLY_CHARACTERS = 8000


class Osc:
    def __init__(self, rig: Rig, address: str) -> None:
        self._rig = rig
        self._queue = CommandQueue(rig)
        host, _, port = address.rpartition(":")
        if not port.isdecimal() or not 0 < int(port[:6]) < 65536:
            raise LumaError(f"--osc takes PORT or ADDRESS:PORT, not '{address}'.")
        host = host.strip("[]") or "127.0.0.1"
        self._socket = socket.socket(
            socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM
        )
        self._socket.setblocking(False)
        try:
            self._socket.bind((host, int(port)))
        except (OSError, UnicodeError, TypeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise LumaError(f"Cannot listen for OSC on {host}:{port}: {reason}.") from error

    async def serve(self) -> None:
        # What comes faster than we obey waits in the kernel, and past its limit is dropped there.
        loop = asyncio.get_running_loop()
        while True:
            data, sender = await loop.sock_recvfrom(self._socket, _MAX_PACKET_BYTES)
            await asyncio.sleep(0)
            try:
                messages = [timed.message for timed in OscPacket(data).messages]
            except (ParseError, UnicodeError, RecursionError):
                self._rig.remote_log.add(["OSC: a packet could not be read."])
                continue
            for message in messages:
                await self._obey(message.address, message.params, sender)

    def close(self) -> None:
        self._socket.close()

    async def _obey(self, address: str, arguments: list[Any], sender: Any) -> None:
        words = [*filter(None, address.split("/")), *map(_as_word, arguments)]

        def on_done(outcome: Answer | LumaError) -> None:
            if isinstance(outcome, LumaError):
                self._rig.remote_log.add([f"OSC {address}: {outcome}"])
                self._reply("/error", address, str(outcome), sender)
            else:
                self._reply("/reply", address, _as_argument(outcome), sender)

        await self._queue.submit(words, on_done)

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
