"""The generic panel: a window for any plugin, made from its description. It needs PySide6."""

from typing import TYPE_CHECKING

from ...common.errors import LumaError

if TYPE_CHECKING:
    from ..view import Context, View


def open_panel(context: "Context") -> "View":
    try:
        from .view import PanelView
    except ImportError as error:
        if error.name == "PySide6":
            raise LumaError(
                "it needs Qt. Run `pip install PySide6-Essentials`, "
                "or with pipx `pipx inject luma-supervise PySide6-Essentials`"
            ) from error
        raise LumaError(f"Qt does not load: {error}") from error
    return PanelView(context)
