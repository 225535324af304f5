"""The other end of the control socket. It imports little, so that `ctl` starts quickly."""

import contextlib
import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Self

from ...common.errors import LumaError, suggestion
from ...shm.channel import Message, connect
from ..system import paths
from ..system.procfs import peer_pid

PROTOCOL_VERSION = 1
_CONNECT_SECONDS = 2.0


class NotRunningError(LumaError):
    pass


class OrphanedError(NotRunningError):
    pass


class NoAnswerError(LumaError):
    pass


def known_names() -> list[str]:
    """Of the plugins and rigs that have a runtime folder. Most will be running."""
    names = []
    for file in paths.runtime_root().glob("*/name"):
        with contextlib.suppress(OSError):
            if any(file.parent.glob("*.sock")):
                names.append(file.read_text())
    return sorted(names)


class Connection:
    def __init__(self, name: str) -> None:
        self.name = name
        folder = paths.runtime_folder(name)
        try:
            self._socket = connect(folder / paths.SOCKET_NAME, _CONNECT_SECONDS)
        except OSError:
            raise _why_not_running(name, folder) from None
        self.pid = peer_pid(self._socket)
        self._unread = b""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._socket.close()

    def request(
        self, command: str, args: Sequence[object] = (), timeout: float | None = None
    ) -> Message:
        """The reply, which has "result" and "text". An error is raised as LumaError."""
        return self._exchange({"command": command, "args": args}, timeout)

    def request_line(self, line: str) -> Message:
        """The same, for a command as it would be typed."""
        return self._exchange({"line": line}, None)

    def _exchange(self, fields: Message, timeout: float | None) -> Message:
        request = {"version": PROTOCOL_VERSION, "cwd": _cwd(), **fields}
        try:
            self._socket.sendall(json.dumps(request).encode() + b"\n")
        except OSError:
            raise NotRunningError(f"'{self.name}' has stopped.") from None
        reply = self.receive(timeout)
        if reply is None:
            raise NotRunningError(f"'{self.name}' stopped before it answered.")
        if not reply["ok"]:
            raise LumaError(reply["error"])
        return reply

    def receive(self, timeout: float | None = None) -> Message | None:
        """The next message, or None once the supervisor has closed the socket."""
        self._socket.settimeout(timeout)
        while b"\n" not in self._unread:
            try:
                data = self._socket.recv(1 << 16)
            except TimeoutError:
                raise NoAnswerError(
                    f"'{self.name}' (process {self.pid}) does not answer."
                ) from None
            except OSError:
                return None
            if not data:
                return None
            self._unread += data
        line, _, self._unread = self._unread.partition(b"\n")
        message: Message = json.loads(line)
        return message

    def events(self) -> Iterator[Message]:
        """Call after the request "subscribe"."""
        return iter(self.receive, None)


def _cwd() -> str:
    try:
        return os.getcwd()
    except FileNotFoundError:
        return "/"


def _why_not_running(name: str, folder: Path) -> NotRunningError:
    for socket_path in folder.glob("dsp-*.sock"):
        with contextlib.suppress(OSError), connect(socket_path, _CONNECT_SECONDS):
            return OrphanedError(
                f"'{name}' plays on, but its supervisor has died. Run the same command again to "
                "adopt it, or end it with `luma-supervise stop`."
            )
    others = [each for each in known_names() if each != name]
    hint = suggestion(name, others) or (f" Running: {', '.join(others)}." if others else "")
    return NotRunningError(f"Nothing is running under the name '{name}'.{hint}")
