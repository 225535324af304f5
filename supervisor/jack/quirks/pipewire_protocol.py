"""Just enough of PipeWire's native protocol, version 3, to read its registry and its metadata.

libpipewire's methods are inline functions, which only a build against its headers could call.
"""

import socket
import struct
from collections.abc import Iterator
from typing import Any

VERSION = 3
_HEADER = struct.Struct("=IIII")
"""The object, its opcode with the size, a sequence number, and a count of descriptors."""
_POD = struct.Struct("=II")
_INT, _STRING, _STRUCT = 4, 8, 14
_PATIENCE_SECONDS = 1.0


class Connection:
    """Raises OSError when the server has gone, or does not answer."""

    def __init__(self, path: str) -> None:
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(_PATIENCE_SECONDS)
        self.socket.connect(path)
        self._unread = b""

    def call(self, target: int, method: int, *arguments: object) -> None:
        body = _encode(arguments)
        self.socket.sendall(_HEADER.pack(target, method << 24 | len(body), 0, 0) + body)

    def receive(self) -> Iterator[tuple[int, int, list[Any]]]:
        """Read once, and give the object, the opcode and the arguments of each whole event."""
        if not (data := self.socket.recv(1 << 16)):
            raise ConnectionResetError
        self._unread += data
        while len(self._unread) >= _HEADER.size:
            source, word, _, _ = _HEADER.unpack_from(self._unread)
            end = _HEADER.size + (word & 0xFFFFFF)
            if len(self._unread) < end:
                return
            body, self._unread = self._unread[_HEADER.size : end], self._unread[end:]
            yield source, word >> 24, next(_decode(body))


def _encode(value: object) -> bytes:
    if isinstance(value, int):
        kind, body = _INT, struct.pack("=i", value)
    elif isinstance(value, str):
        kind, body = _STRING, value.encode() + b"\0"
    else:
        assert isinstance(value, tuple)
        kind, body = _STRUCT, b"".join(map(_encode, value))
    return _POD.pack(len(body), kind) + body + bytes(-len(body) % 8)


def _decode(data: bytes) -> Iterator[Any]:
    """None stands for a value of any type that we have no use for."""
    offset = 0
    while offset + _POD.size <= len(data):
        size, kind = _POD.unpack_from(data, offset)
        body = data[offset + _POD.size : offset + _POD.size + size]
        offset += _POD.size + size + -size % 8
        if kind == _INT:
            yield struct.unpack("=i", body)[0]
        elif kind == _STRING:
            yield body[:-1].decode(errors="replace")
        else:
            yield list(_decode(body)) if kind == _STRUCT else None
