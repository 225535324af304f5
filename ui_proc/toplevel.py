"""A top-level window as the window manager sees it, whoever made it."""

import os
from typing import NamedTuple

from Xlib import X, Xatom

from .desktop import Desktop, XEvent, XWindow, unless_gone
from .icon import net_wm_icon

WM_CLASS = ("luma-supervise", "Luma-supervise")
_REACHABLE_PIXELS = 32


class Place(NamedTuple):
    """Of a window's content on the screen, without the window manager's decoration."""

    x: int
    y: int
    width: int
    height: int

    def is_reachable(self, desktop: Desktop) -> bool:
        """The screen may have shrunk since the window was here."""
        screen = desktop.root.get_geometry()
        across = _REACHABLE_PIXELS - self.width <= self.x <= screen.width - _REACHABLE_PIXELS
        return bool(across and 0 <= self.y <= screen.height - _REACHABLE_PIXELS)


class Toplevel:
    def __init__(self, desktop: Desktop, window: XWindow, more_events: int = 0) -> None:
        self.window = window
        self.place: Place | None = None
        self.is_mapped = False
        """It has been on the screen, though it may since have been minimised."""
        self._desktop = desktop
        window.change_attributes(event_mask=X.StructureNotifyMask | more_events)
        desktop.listeners.append(self._on_event)
        with unless_gone():
            self.is_mapped = window.get_attributes().map_state != X.IsUnmapped
            self._measure()

    def dress(self, title: str) -> None:
        """Give it our title, class and icon."""
        desktop, window = self._desktop, self.window
        text = title.encode(errors="replace")
        window.change_property(desktop.atom("_NET_WM_NAME"), desktop.atom("UTF8_STRING"), 8, text)
        plain = title.replace("\N{EN DASH}", "-").encode("latin-1", "replace")
        window.change_property(Xatom.WM_NAME, Xatom.STRING, 8, plain)
        window.set_wm_class(*WM_CLASS)
        desktop.set_numbers(window, "_NET_WM_ICON", Xatom.CARDINAL, net_wm_icon())
        desktop.set_numbers(window, "_NET_WM_PID", Xatom.CARDINAL, [os.getpid()])
        desktop.display.sync()

    def bring_forward(self) -> None:
        self.window.map()
        self.window.configure(stack_mode=X.Above)

    def move_to(self, place: Place) -> None:
        """For a window that is on the screen already, and whose hints are not ours to set."""
        hints = self.window.get_wm_normal_hints()
        extents = self._desktop.numbers(self.window, "_NET_FRAME_EXTENTS")
        is_offset = len(extents) == 4 and not (hints and hints.win_gravity == X.StaticGravity)
        left, _, top, _ = extents if is_offset else (0, 0, 0, 0)
        if place.is_reachable(self._desktop):
            self.window.configure(x=place.x - left, y=place.y - top)
        self.window.configure(width=place.width, height=place.height)
        self._desktop.display.sync()

    def _on_event(self, event: XEvent) -> None:
        if getattr(event, "window", None) != self.window:
            return
        self.is_mapped |= event.type == X.MapNotify
        if event.type in (X.MapNotify, X.ConfigureNotify):
            self._measure()

    def _measure(self) -> None:
        size = self.window.get_geometry()
        corner = self._desktop.root.translate_coords(self.window, 0, 0)
        self.place = Place(corner.x, corner.y, size.width, size.height)


def shun_focus(desktop: Desktop, window: XWindow) -> None:
    """Ask, before a window is mapped, that it be left without the keyboard."""
    desktop.set_numbers(window, "_NET_WM_USER_TIME", Xatom.CARDINAL, [0])
    desktop.display.sync()
