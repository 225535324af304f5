"""A UI of any toolkit that offers ui:showInterface, and so makes its own window."""

from ..common.errors import LumaError
from .detached import DetachedView
from .native import call
from .view import Context


class ShowView(DetachedView):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.instantiate({})
        self._interface = self.extension("showInterface", "LV2UI_Show_Interface")
        if not self._interface:
            raise LumaError("it lacks the show interface that its description names")
        self.show_by(self._show)

    def update(self) -> bool:
        self.exchange()
        self.find_window()
        return self.idle()

    def close(self) -> None:
        call("hide", self._interface.hide, self.handle)
        super().close()

    def _show(self) -> None:
        if call("show", self._interface.show, self.handle):
            raise LumaError("its show() failed")
