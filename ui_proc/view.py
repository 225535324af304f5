"""What every kind of window is given, and what it must do."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from msgspec import Struct

from ..common.load_request import PackedState
from ..common.plugin import Plugin, Ui, Value
from ..common.ui_choice import Kind
from .desktop import Desktop
from .link import Link
from .toplevel import Place, Toplevel
from .uplink import Uplink

UPDATE_RATE = 60


class Setup(Struct, frozen=True):
    """The arguments of the request "open"."""

    name: str
    plugin: Plugin
    kind: Kind
    ui: Ui | None
    sample_rate: float
    place: Place | None
    """Where this UI was when it was last open."""
    may_take_focus: bool
    dump: bool
    state: PackedState | None = None
    """The player's, for a UI that has an instance of its own."""

    @property
    def title(self) -> str:
        is_plain = self.name.casefold() == self.plugin.name.casefold()
        return self.name if is_plain else f"{self.name} \N{EN DASH} {self.plugin.name}"


class Access(NamedTuple):
    """The plugin itself, for a UI inside the DSP process."""

    instance: Any
    interface: Any
    """For LV2, its extension_data(). For CLAP, what gives the controls that the user holds."""
    on_main_thread: Callable[[Callable[[], Any]], Any]


@dataclass(frozen=True)
class Context:
    setup: Setup
    link: Link
    uplink: Uplink
    desktop: Desktop
    access: Access | None


class View(ABC):
    """Its constructor opens the window. A LumaError gives the reason why there can be none."""

    toplevel: Toplevel | None = None

    @property
    def is_shown(self) -> bool:
        return self.toplevel is not None and self.toplevel.is_mapped

    def run(self, step: Callable[[], bool]) -> None:
        """Call `step` at the update rate until it returns False. A toolkit brings its own loop."""
        due = time.monotonic()
        while step():
            now = time.monotonic()
            due = max(due + 1 / UPDATE_RATE, now)
            time.sleep(due - now)

    @abstractmethod
    def update(self) -> bool:
        """Show what has changed. Returns False once the user has closed the window."""

    def on_settled(self) -> None:  # noqa: B027
        """The window has been drawn, so what it does from now on is the user's doing."""

    def on_new_instance(self) -> None:  # noqa: B027
        """Another instance of the plugin plays now."""

    def on_state(self, state: PackedState) -> None:  # noqa: B027
        """The player has this state now. Only a CLAP editor is told."""

    @abstractmethod
    def on_parameters(self, values: dict[str, Value]) -> None:
        """The supervisor has learnt these values, by URI."""

    @abstractmethod
    def close(self) -> None: ...
