"""A GtkUI, in a Gtk 2 window. Gtk is loaded only here, so nothing else needs it installed."""

import ctypes
from collections.abc import Callable
from ctypes import CFUNCTYPE, c_char_p, c_int, c_ulong, c_void_p
from typing import Any

from ..common.errors import LumaError
from ..lv2.uris import UI
from ._ui import ffi
from .desktop import NoDisplayError
from .native import NativeView
from .sizing import Size
from .toplevel import WM_CLASS, Toplevel
from .view import UPDATE_RATE, Context

LIBRARY = "libgtk-x11-2.0.so.0"

_GRAVITY_STATIC = 10
_PRIORITY_OF_DRAWING = 120
"""At any other, a busy UI would starve either its drawing or our steps."""
_Handler = CFUNCTYPE(c_int)
"""Both of ours ignore their arguments."""
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "gtk_init_check": (c_int, c_void_p, c_void_p),
    "gtk_main": (None,),
    "gtk_main_quit": (None,),
    "gtk_window_new": (c_void_p, c_int),
    "gtk_window_set_title": (None, c_void_p, c_char_p),
    "gtk_window_set_wmclass": (None, c_void_p, c_char_p, c_char_p),
    "gtk_window_set_resizable": (None, c_void_p, c_int),
    "gtk_window_set_focus_on_map": (None, c_void_p, c_int),
    "gtk_window_set_gravity": (None, c_void_p, c_int),
    "gtk_window_move": (None, c_void_p, c_int, c_int),
    "gtk_window_resize": (None, c_void_p, c_int, c_int),
    "gtk_event_box_new": (c_void_p,),
    "gtk_container_add": (None, c_void_p, c_void_p),
    "gtk_widget_get_parent": (c_void_p, c_void_p),
    "gtk_widget_get_window": (c_void_p, c_void_p),
    "gtk_widget_realize": (None, c_void_p),
    "gtk_widget_show": (None, c_void_p),
    "gtk_widget_hide": (None, c_void_p),
    "gtk_widget_show_all": (None, c_void_p),
    "gdk_flush": (None,),
    "gdk_x11_drawable_get_xid": (c_ulong, c_void_p),
    "g_signal_connect_data": (c_ulong, c_void_p, c_char_p, _Handler, c_void_p, c_void_p, c_int),
    "g_timeout_add_full": (c_int, c_int, c_int, _Handler, c_void_p, c_void_p),
}


def _load_gtk() -> ctypes.CDLL:
    try:
        gtk = ctypes.CDLL(LIBRARY, ctypes.RTLD_GLOBAL)
    except OSError as error:
        raise LumaError(
            "it needs Gtk 2. Install libgtk2.0-0 (Debian, Ubuntu) or gtk2 (Arch, Fedora)"
        ) from error
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(gtk, name)
        function.restype, function.argtypes = result, arguments
    if not gtk.gtk_init_check(None, None):
        raise NoDisplayError
    return gtk


class Gtk2View(NativeView):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._gtk = gtk = _load_gtk()
        self._is_closed = False
        self._requested_size: Size | None = None
        self._window = gtk.gtk_window_new(0)
        self._delete_handler = _Handler(self._on_delete)
        gtk.g_signal_connect_data(
            self._window, b"delete-event", self._delete_handler, None, None, 0
        )
        box = gtk.gtk_event_box_new()
        gtk.gtk_container_add(self._window, box)
        self.features.on_resize = self._on_size_request

        widget = int(
            ffi.cast("uintptr_t", self.instantiate({UI + "parent": ffi.cast("void*", box)}))
        )
        if not widget:
            raise LumaError("it made no widget")
        if not gtk.gtk_widget_get_parent(widget):
            gtk.gtk_container_add(box, widget)
        gtk.gtk_widget_show_all(box)
        self._show()

    def run(self, step: Callable[[], bool]) -> None:
        """From a timer, so that the steps go on while the UI runs a dialog's loop."""

        def on_timer() -> bool:
            if not (goes_on := step()):
                self._gtk.gtk_main_quit()
            return goes_on

        handler = _Handler(on_timer)
        self._gtk.g_timeout_add_full(_PRIORITY_OF_DRAWING, 1000 // UPDATE_RATE, handler, None, None)
        self._gtk.gtk_main()

    def update(self) -> bool:
        self.exchange()
        self._apply_requested_size()
        return not self._is_closed and self.idle()

    def close(self) -> None:
        self._gtk.gtk_widget_hide(self._window)
        self._gtk.gdk_flush()
        super().close()

    def _show(self) -> None:
        gtk, window = self._gtk, self._window
        setup, desktop = self.context.setup, self.context.desktop
        gtk.gtk_window_set_title(window, setup.title.encode(errors="replace"))
        gtk.gtk_window_set_wmclass(window, *(name.encode() for name in WM_CLASS))
        gtk.gtk_window_set_resizable(window, not self.is_fixed)
        gtk.gtk_window_set_focus_on_map(window, setup.may_take_focus)
        gtk.gtk_window_set_gravity(window, _GRAVITY_STATIC)
        if place := setup.place:
            self._on_size_request(Size(place.width, place.height))
            if place.is_reachable(desktop):
                gtk.gtk_window_move(window, place.x, place.y)
        self._apply_requested_size()
        gtk.gtk_widget_realize(window)
        gtk.gdk_flush()
        number = gtk.gdk_x11_drawable_get_xid(gtk.gtk_widget_get_window(window))
        self.toplevel = Toplevel(desktop, desktop.window(number))
        self.toplevel.dress(setup.title)
        gtk.gtk_widget_show(window)

    def _on_size_request(self, size: Size) -> None:
        self._requested_size = size

    def _apply_requested_size(self) -> None:
        requested, self._requested_size = self._requested_size, None
        if requested and requested.is_real:
            self._gtk.gtk_window_resize(self._window, *requested)

    def _on_delete(self) -> bool:
        """Keeps Gtk from destroying the widgets before the UI has been cleaned up."""
        self._is_closed = True
        return True
