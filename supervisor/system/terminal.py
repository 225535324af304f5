"""Writing to a terminal that may be slow, gone, or read by nobody."""

import contextlib
import os
import queue
import threading
from collections.abc import Callable, Iterator

from .text import printable

_MAX_WAITING_LINES = 2000
_REMEMBERED_WARNINGS = 1000


def has_terminal() -> bool:
    """Whether we may read the keyboard. A job in the background may not."""
    try:
        return os.tcgetpgrp(0) == os.getpgrp()
    except OSError:
        return False


class Terminal:
    """Lines go out from a thread, so that a full pipe holds up nothing. Past a limit they drop."""

    def __init__(self) -> None:
        self.divert: Callable[[str], None] | None = None
        """Set by the console, which must draw its prompt again after each line."""
        self._streams = {fd: _Stream(fd) for fd in (1, 2)}
        self._warned: dict[str, None] = {}

    def say(self, text: str) -> None:
        self._put(1, text)

    def warn(self, text: str) -> None:
        self._put(2, text)

    def warn_once(self, text: str) -> None:
        if text not in self._warned:
            if len(self._warned) == _REMEMBERED_WARNINGS:
                del self._warned[next(iter(self._warned))]
            self._warned[text] = None
            self.warn(text)

    @contextlib.contextmanager
    def surviving(self) -> Iterator[None]:
        """Ending the supervisor in good order would end the sound, so not even a bug may."""
        try:
            yield
        except OSError as error:
            self.warn_once(f"luma-supervise: {error}")
        except Exception:
            import traceback

            self.warn_once(f"A bug in luma-supervise:\n{traceback.format_exc()}")

    def close(self, patience: float = 0.2) -> None:
        for stream in self._streams.values():
            stream.close(patience)

    def _put(self, fd: int, text: str) -> None:
        if self.divert:
            self.divert(printable(text))
        else:
            self._streams[fd].put(printable(text).encode() + b"\n")


class _Stream:
    def __init__(self, fd: int) -> None:
        self._fd = fd
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._write_all, daemon=True)
        self._thread.start()

    def put(self, line: bytes) -> None:
        if self._lines.qsize() < _MAX_WAITING_LINES:
            self._lines.put(line)

    def close(self, patience: float) -> None:
        self._lines.put(b"")
        self._thread.join(patience)

    def _write_all(self) -> None:
        while line := self._lines.get():
            with contextlib.suppress(OSError):
                while line:
                    line = line[os.write(self._fd, line) :]
