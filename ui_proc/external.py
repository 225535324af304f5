"""A UI of the external-ui extension, which makes its own window."""

from ..common.errors import LumaError
from ..lv2.ui_choice import EXTERNAL, OLD_EXTERNAL
from ._ui import ffi, lib
from .detached import DetachedView
from .native import call
from .view import Context


class ExternalView(DetachedView):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        title = self.features.text(context.setup.title)
        host = self.features.new("ExternalHost*", [lib.on_closed, title])
        names = (EXTERNAL + "Host", EXTERNAL + "Widget", OLD_EXTERNAL)
        self._widget = ffi.cast("ExternalWidget*", self.instantiate(dict.fromkeys(names, host)))
        if not self._widget:
            raise LumaError("it made no widget")
        self.show_by(lambda: call("show", self._widget.show, self._widget))

    def update(self) -> bool:
        self.exchange()
        call("run", self._widget.run, self._widget)
        self.find_window()
        return not self.features.is_closed

    def close(self) -> None:
        # After ui_closed(), the extension allows nothing but cleanup().
        if not self.features.is_closed:
            call("hide", self._widget.hide, self._widget)
        super().close()
