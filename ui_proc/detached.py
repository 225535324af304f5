"""What the two kinds of UI that make their own window have in common."""

import time
from collections.abc import Callable

from Xlib import X

from .desktop import unless_gone
from .native import NativeView
from .toplevel import Toplevel, shun_focus

_WINDOW_PATIENCE_SECONDS = 10.0


class DetachedView(NativeView):
    """Nobody tells us which window is the UI's, so we look for one that this process owns."""

    @property
    def is_shown(self) -> bool:
        """It may be where we cannot find it: on Wayland, or across a network."""
        return super().is_shown or time.monotonic() > self._deadline

    def show_by(self, show: Callable[[], None]) -> None:
        desktop = self.context.desktop
        self._focus = desktop.display.get_input_focus().focus
        if not self.context.setup.may_take_focus:
            for window, _ in desktop.own_windows():
                shun_focus(desktop, window)
        show()
        self._deadline = time.monotonic() + _WINDOW_PATIENCE_SECONDS

    def find_window(self) -> None:
        if self.is_shown:
            return
        setup, desktop = self.context.setup, self.context.desktop
        window = next((window for window, is_seen in desktop.own_windows() if is_seen), None)
        if window is None:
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
