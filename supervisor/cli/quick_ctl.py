"""`ctl NAME COMMAND...` in its plainest form, which scripts run for every turn of a knob.

It imports next to nothing. Whatever is unusual, it leaves to remote.py before it has sent a byte.
"""

import _socket  # The module around it takes a third as long to import as Python does to start.
import json
import os
import sys

from ..system.runtime_root import SOCKET_NAME, is_plain_name, is_private, runtime_root_path

_PROTOCOL_VERSION = 1
_CONNECT_SECONDS = 2.0
_NEED_MORE = {"--", "--json", "--watch", "events", "web"}


def run(name: str, words: list[str]) -> int | None:
    """Returns the exit status, or None if it has done nothing."""
    if not is_plain_name(name) or name[0] == "-" or " " in words[0] or _NEED_MORE & {*words}:
        return None
    sock = _socket.socket(_socket.AF_UNIX)
    try:
        if not is_private(root := runtime_root_path()):
            return None
        request = {"version": _PROTOCOL_VERSION, "cwd": os.getcwd()}
        sock.settimeout(_CONNECT_SECONDS)
        sock.connect(f"{root}/{name}/{SOCKET_NAME}")
    except OSError:
        return None
    try:
        line = _exchange(sock, json.dumps(request | {"command": words[0], "args": words[1:]}))
    except KeyboardInterrupt:
        return _fail("interrupted.")
    if not line:
        return _fail(f"'{name}' stopped before it answered.")
    reply = json.loads(line)
    return _show(reply["text"]) if reply["ok"] else _fail(reply["error"])


def _exchange(sock: _socket.socket, request: str) -> bytes:
    """As long as it takes: a preset may load for minutes, and the supervisor's end ends it."""
    sock.settimeout(None)
    answer = bytearray()
    try:
        sock.sendall(request.encode() + b"\n")
        while data := sock.recv(1 << 16):
            answer += data
            if b"\n" in data:
                return bytes(answer.partition(b"\n")[0])
    except OSError:
        pass
    return b""


def _show(text: str) -> int:
    try:
        _write(1, text)
    except BrokenPipeError:
        return 1
    except OSError as error:
        return _fail(f"error: {error.strerror}.")
    return 0


def _fail(message: str) -> int:
    _write(2, f"luma-supervise: {message}")
    return 1


def _write(fd: int, text: str) -> None:
    if text:
        from ..system.text import printable

        encoding = sys.stdout.encoding if sys.stdout else "utf-8"
        with open(fd, "w", encoding=encoding, errors="replace", closefd=False) as stream:
            print(printable(text), file=stream)
