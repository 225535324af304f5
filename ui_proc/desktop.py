"""Our own connection to the X server. It shares nothing with a UI's but the ids of windows."""

import contextlib
import io
import os
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from Xlib import X, Xatom
from Xlib.display import Display
from Xlib.error import ConnectionClosedError, DisplayError, XError
from Xlib.ext import res

XWindow = Any
XEvent = Any

_USUAL_DPI = 96


class NoDisplayError(Exception):
    pass


def unless_gone() -> contextlib.suppress:
    """A window that is not ours can be destroyed between any two requests."""
    return contextlib.suppress(XError)


class Desktop:
    def __init__(self) -> None:
        try:
            with contextlib.redirect_stdout(io.StringIO()):  # It chatters about ~/.Xauthority.
                self.display = Display()
        except (DisplayError, ConnectionClosedError, OSError, OverflowError) as error:
            raise NoDisplayError from error
        self.display.set_error_handler(lambda *_: None)
        self.screen = self.display.screen()
        self.root = self.screen.root
        self.listeners: list[Callable[[XEvent], None]] = []

    def fileno(self) -> int:
        return int(self.display.fileno())

    def close(self) -> None:
        self.display.close()

    def atom(self, name: str) -> int:
        return int(self.display.get_atom(name))

    def window(self, number: int) -> XWindow:
        return self.display.create_resource_object("window", number)

    def dispatch(self) -> None:
        self.display.flush()
        while self.display.pending_events():
            event = self.display.next_event()
            for listener in self.listeners:
                with unless_gone():
                    listener(event)

    def numbers(self, window: XWindow, name: str) -> Sequence[int]:
        """The value of a 32-bit property, or nothing."""
        found = window.get_full_property(self.atom(name), X.AnyPropertyType)
        return list(found.value) if found and found.format == 32 else []

    def set_numbers(self, window: XWindow, name: str, kind: int, values: Sequence[int]) -> None:
        window.change_property(self.atom(name), kind, 32, values)

    @property
    def scale(self) -> float:
        """The desktop's scale factor, which X has no better word for than Xft.dpi."""
        found = self.root.get_full_property(Xatom.RESOURCE_MANAGER, Xatom.STRING)
        match = found and re.search(rb"^Xft\.dpi:\s*(\d+(?:\.\d+)?)", found.value, re.MULTILINE)
        return min(max(float(match[1]) / _USUAL_DPI, 0.5), 8.0) if match else 1.0

    @property
    def idle_seconds(self) -> float:
        """Since the user last touched a key or the pointer; 0 if the server does not say."""
        has_clock = self.display.has_extension("MIT-SCREEN-SAVER")
        return float(self.root.screensaver_query_info().idle / 1000) if has_clock else 0.0

    def is_ours(self, window: XWindow) -> bool:
        """Whether this process made it, or a helper that the UI started."""
        with unless_gone(), contextlib.suppress(ProcessLookupError):
            if self.display.has_extension(res.extname):
                wanted = {"client": window.id, "mask": res.LocalClientPIDMask}
                owners = self.display.res_query_client_ids([wanted]).ids
                pids = [pid for owner in owners for pid in owner.value]
            else:
                pids = list(self.numbers(window, "_NET_WM_PID"))
            return any(pid and os.getpgid(pid) == os.getpgrp() for pid in pids)
        return False

    def own_windows(self) -> Iterator[tuple[XWindow, bool]]:
        """The top-level windows that a UI has made for itself, and whether each can be seen."""
        managed = map(self.window, self.numbers(self.root, "_NET_CLIENT_LIST"))
        for window in filter(self.is_ours, [*managed, *self.root.query_tree().children]):
            with unless_gone():
                attributes = window.get_attributes()
                if not attributes.override_redirect and attributes.win_class == X.InputOutput:
                    yield window, attributes.map_state == X.IsViewable
