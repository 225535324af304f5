"""An X11UI, embedded in our frame."""

import time

from ..common.errors import LumaError
from ..lv2.uris import UI
from ._ui import ffi
from .frame import Frame
from .native import NativeView, call
from .sizing import Size
from .view import Context

_WINDOW_PATIENCE_SECONDS = 3.0


class X11View(NativeView):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        setup = context.setup
        self._frame = frame = Frame(context.desktop, setup.title, is_fixed=self.is_fixed)
        self.toplevel = frame.toplevel
        self.features.on_resize = frame.request_size
        widget = self.instantiate({UI + "parent": ffi.cast("void*", frame.window.id)})
        self._resize = self.extension("resize", "LV2UI_Resize")
        frame.on_resized = self._tell_size
        self._await_window(int(ffi.cast("uintptr_t", widget)))
        frame.show(setup.place, may_take_focus=setup.may_take_focus)

    def update(self) -> bool:
        if self._frame.is_closed:
            return False
        self.exchange()
        self._frame.update()
        return self.idle()

    def on_settled(self) -> None:
        super().on_settled()
        self._frame.settle()

    def _await_window(self, widget: int) -> None:
        # Many UIs send nothing to the server, or do not know their size, before their first idle.
        self.idle()
        deadline = time.monotonic() + _WINDOW_PATIENCE_SECONDS
        while not self._frame.adopt(widget):
            if time.monotonic() > deadline or not self.idle():
                raise LumaError(f"it made no window (it names {widget:#x} as its own)")
            time.sleep(0.005)

    def _tell_size(self, size: Size) -> None:
        if self._resize and self._resize.ui_resize:
            call("ui_resize", self._resize.ui_resize, self.handle, *size)
