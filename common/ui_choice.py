"""One way to give a plugin a window."""

from typing import Literal, NamedTuple

from .plugin import Ui

Kind = Literal["x11", "gtk2", "external", "show", "clap", "panel"]


class Choice(NamedTuple):
    kind: Kind
    ui: Ui | None = None
    in_process: bool = False


PANEL = Choice("panel")
