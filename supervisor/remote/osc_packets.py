"""Decodes OSC packets.

python-osc's decoder loses its place at an impulse, symbol or character, and reorders bundles.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from ...common.errors import LumaError

Argument = bool | int | float | str

_BUNDLE = b"#bundle\0"
_MAX_NESTING = 32
_SECONDS_FROM_1900_TO_1970 = 2_208_988_800
_NUMBERS = {"i": ">i", "h": ">q", "f": ">f", "d": ">d"}
_WITHOUT_VALUE = "NI[]"
"""Nil, the impulse, and the brackets of an array."""


class Message(NamedTuple):
    address: str
    arguments: list[Argument]
    due: float = 0.0
    """In seconds since 1970. Any time in the past means at once."""


def decode(packet: bytes) -> list[Message]:
    """Its messages in order: all of them, or an error."""
    try:
        return list(_messages(packet, 0.0, 0))
    except (ValueError, OverflowError, struct.error) as error:
        raise LumaError("a packet could not be read.") from error


def _messages(packet: bytes, due: float, depth: int) -> Iterator[Message]:
    if not packet.startswith(_BUNDLE):
        yield _message(packet, due)
        return
    if depth == _MAX_NESTING:
        raise LumaError(f"bundles may nest {_MAX_NESTING} deep.")
    # A bundle within another is never due before it.
    due = max(due, struct.unpack_from(">Q", packet, 8)[0] / 2**32 - _SECONDS_FROM_1900_TO_1970)
    at = 16
    while at < len(packet):
        end = at + 4 + struct.unpack_from(">I", packet, at)[0]
        if end > len(packet):
            raise ValueError("cut short")
        yield from _messages(packet[at + 4 : end], due, depth + 1)
        at = end


def _message(packet: bytes, due: float) -> Message:
    address, at = _string(packet, 0)
    # The oldest senders leave out the type tags.
    tags, at = _string(packet, at) if at < len(packet) else (",", at)
    if not address.startswith("/") or not tags.startswith(","):
        raise ValueError("not a message")
    arguments: list[Argument] = []
    for tag in tags[1:]:
        if tag in _NUMBERS:
            arguments += struct.unpack_from(_NUMBERS[tag], packet, at)
            at += struct.calcsize(_NUMBERS[tag])
        elif tag in "sS":
            text, at = _string(packet, at)
            arguments.append(text)
        elif tag == "c":
            arguments.append(chr(struct.unpack_from(">I", packet, at)[0]))
            at += 4
        elif tag in "TF":
            arguments.append(tag == "T")
        elif tag not in _WITHOUT_VALUE:
            raise LumaError(f"{address} has an argument of type '{tag}'. Send numbers or text.")
    return Message(address, arguments, due)


def _string(packet: bytes, start: int) -> tuple[str, int]:
    end = packet.index(0, start)
    return packet[start:end].decode(), end + 4 - end % 4
