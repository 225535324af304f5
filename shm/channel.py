"""The socket pair between the supervisor and a child, for all that is not real-time.

Each line is a JSON object. A request has "id" and "op"; its reply has the same "id" and either
"result" or "error"; an event has "event". Descriptors travel beside the line that names them in
"fds".
"""

import contextlib
import json
import os
import socket
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

Message = dict[str, Any]

MAX_LINE_BYTES = 16 << 20
_MAX_DESCRIPTORS = 32
_MAX_ADDRESS_BYTES = 107


class Channel:
    def __init__(self, sock: socket.socket) -> None:
        self.socket = sock
        sock.set_inheritable(False)
        self._unread = bytearray()
        self._descriptors: deque[int] = deque()

    def fileno(self) -> int:
        return self.socket.fileno()

    def send(self, message: Message, fds: Mapping[str, int] | None = None) -> None:
        """Send whole, blocking if need be. A peer that is gone is for receive() to report."""
        line = encode(message, fds)
        try:
            sent = socket.send_fds(self.socket, [line], list(fds.values())) if fds else 0
            self.socket.sendall(line[sent:])
        except OSError:
            pass

    def receive(self) -> list[Message]:
        """Read once, and return the messages that this completes, with "fds" as a dict.

        Raises EOFError when the peer is gone or talks nonsense.
        """
        try:
            data, fds, _, _ = socket.recv_fds(self.socket, 1 << 16, _MAX_DESCRIPTORS)
        except (BlockingIOError, InterruptedError):
            return []
        except OSError as error:
            raise EOFError from error
        for fd in fds:
            os.set_inheritable(fd, False)
        self._descriptors.extend(fds)
        self._unread += data
        if not data or len(self._unread) > MAX_LINE_BYTES:
            raise EOFError
        if b"\n" not in data:
            return []
        *lines, self._unread = self._unread.split(b"\n")
        return [self._decode(line) for line in lines]

    def _decode(self, line: bytearray) -> Message:
        try:
            message: Message = json.loads(line)
            message["fds"] = {name: self._descriptors.popleft() for name in message.get("fds", ())}
        except (ValueError, TypeError, AttributeError, IndexError, RecursionError) as error:
            raise EOFError from error
        return message

    def close(self) -> None:
        self.socket.close()
        while self._descriptors:
            os.close(self._descriptors.popleft())


def encode(message: Message, fds: Mapping[str, int] | None = None) -> bytes:
    return json.dumps({**message, "fds": list(fds)} if fds else message).encode() + b"\n"


def listen(path: str | os.PathLike[str]) -> socket.socket:
    """A listening socket for this user alone, in place of any that was left there."""
    with contextlib.suppress(FileNotFoundError):
        os.unlink(path)
    sock = socket.socket(socket.AF_UNIX)
    with _short_address(path) as address:
        sock.bind(address)
    os.chmod(path, 0o600)
    sock.listen(64)
    return sock


def connect(path: str | os.PathLike[str], timeout: float) -> socket.socket:
    sock = socket.socket(socket.AF_UNIX)
    sock.settimeout(timeout)
    try:
        with _short_address(path) as address:
            sock.connect(address)
    except OSError:
        sock.close()
        raise
    return sock


@contextlib.contextmanager
def _short_address(path: str | os.PathLike[str]) -> Iterator[str]:
    """A socket's address holds only 107 bytes, so reach a longer path through its folder."""
    if len(os.fsencode(path)) <= _MAX_ADDRESS_BYTES:
        yield os.fspath(path)
        return
    folder, name = os.path.split(path)
    fd = os.open(folder, os.O_PATH)
    try:
        yield f"/proc/self/fd/{fd}/{name}"
    finally:
        os.close(fd)
