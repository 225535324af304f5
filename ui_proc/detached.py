"""What the two kinds of UI that make their own window have in common."""

import os
import time
from collections.abc import Callable

from Xlib import X

from ..common.errors import LumaError
from .desktop import unless_gone
from .native import NativeView
from .toplevel import Toplevel, shun_focus

_WINDOW_PATIENCE_SECONDS = 8.0


class DetachedView(NativeView):
    """Nobody tells us which window is the UI's, so we look for one that this process owns."""

    @property
    def is_shown(self) -> bool:
        return super().is_shown or self._is_out_of_sight

    def show_by(self, show: Callable[[], None]) -> None:
        desktop = self.context.desktop
        self._focus = desktop.display.get_input_focus().focus
        if not self.context.setup.may_take_focus:
            for window, _ in desktop.own_windows():
                shun_focus(desktop, window)
        show()
        self._is_out_of_sight = False
        self._deadline = time.monotonic() + _WINDOW_PATIENCE_SECONDS

    def find_window(self) -> None:
        if self.is_shown:
            return
        setup, desktop = self.context.setup, self.context.desktop
        window = next((window for window, is_seen in desktop.own_windows() if is_seen), None)
        if window is None:
            if time.monotonic() > self._deadline:
                self._give_up()
            return
        with unless_gone():
            self.toplevel = Toplevel(desktop, window)
            self.toplevel.dress(setup.title)
            if setup.place:
                self.toplevel.move_to(setup.place)
            # A window that was made and mapped in one go could not be asked to shun it.
            has_focus = desktop.display.get_input_focus().focus == window
            if has_focus and not setup.may_take_focus:
                desktop.display.set_input_focus(self._focus, X.RevertToParent, X.CurrentTime)

    def _give_up(self) -> None:
        """The window may be where we cannot see it: on Wayland, or across a network."""
        desktop = self.context.desktop
        sample = desktop.root.create_window(0, 0, 1, 1, 0, X.CopyFromParent)
        if desktop.is_ours(sample) and not os.environ.get("WAYLAND_DISPLAY"):
            raise LumaError(f"it showed no window within {_WINDOW_PATIENCE_SECONDS:g} s")
        self._is_out_of_sight = True
