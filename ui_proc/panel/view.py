"""Ties the panel's widgets to the plugin."""

import time
from collections.abc import Callable

from PySide6.QtCore import Qt, QTimer

from ...common.plugin import Parameter, Port, Value
from ...common.sections import Control
from ...shm.channel import Message
from ...shm.control_block import ChangeDetector
from ..toplevel import Toplevel
from ..view import Context, View
from . import theme
from .window import PanelWindow

_STEP_MS = 25
_STATUS_SECONDS = 0.25


class PanelView(View):
    def __init__(self, context: Context) -> None:
        setup = context.setup
        self._link, self._uplink = context.link, context.uplink
        self._application = theme.make_application()
        self._application.setQuitOnLastWindowClosed(False)
        self._window = window = PanelWindow(setup.plugin, setup.sample_rate, self, self._command)
        self._tiles = {_key(tile.control): tile for tile in window.board.tiles}
        outputs = [port.index for port in setup.plugin.ports_of("control", is_input=False)]
        self._meters = ChangeDetector(self._link.block, outputs, meters=True)
        self._unsent: dict[str, Value] = {}
        """Parameters go by way of the supervisor, one at a time, and the last value wins."""
        self._is_sending = False
        self._status_due = 0.0
        self._presets: list[Message] = []
        window.header.preset_menu.aboutToShow.connect(self._list_presets)
        self._list_presets()
        self._show_news()
        self._show(context)

    def run(self, step: Callable[[], bool]) -> None:
        timer = QTimer()
        timer.timeout.connect(lambda: step() or self._application.exit())
        timer.start(_STEP_MS)
        self._application.exec()

    def update(self) -> bool:
        self._show_news()
        if self._unsent and not self._is_sending:
            uri = next(iter(self._unsent))
            value, self._is_sending = self._unsent.pop(uri), True
            self._uplink.ask(self._on_sent, "set", uri, str(value))
        if time.monotonic() >= self._status_due:
            self._status_due = float("inf")
            self._uplink.ask(self._on_status, "status")
        return self._window.isVisible()

    def on_parameters(self, values: dict[str, Value]) -> None:
        for uri, value in values.items():
            if uri in self._tiles and uri not in self._unsent:
                self._tiles[uri].show_value(value)

    def close(self) -> None:
        self._window.close()

    def set(self, control: Control, value: Value) -> None:
        if isinstance(control, Parameter):
            self._unsent[control.uri] = value
        else:
            self._link.write_control(control.index, float(value))

    def touch(self, control: Control, grabbed: bool) -> None:
        if isinstance(control, Port):
            self._uplink.tell("touch", control=control.index, grabbed=grabbed)

    def complain(self, text: str) -> None:
        self._window.footer.complain(text)

    def _show(self, context: Context) -> None:
        window, setup, desktop = self._window, context.setup, context.desktop
        window.setWindowTitle(setup.title)
        window.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating, not setup.may_take_focus)
        if setup.place and setup.place.is_reachable(desktop):
            window.setGeometry(*(round(each / window.devicePixelRatio()) for each in setup.place))
        else:
            window.resize(window.natural_size())
        number = window.winId()
        self._application.sync()
        self.toplevel = Toplevel(desktop, desktop.window(number))
        self.toplevel.dress(setup.title)
        window.show()

    def _show_news(self) -> None:
        footer = self._window.footer
        for index, value in self._link.new_values() + self._meters.changes():
            if tile := self._tiles.get(index):
                tile.show_value(value)
            else:
                footer.show_value(index, value)
        for peaks in footer.peaks:
            peaks.read(self._link.block.meter)

    def _command(self, word: str, argument: str) -> None:
        self._uplink.ask(self._on_done, word, argument)

    def _list_presets(self) -> None:
        self._uplink.ask(self._on_presets, "presets")

    def _on_presets(self, answer: Message) -> None:
        if answer.get("result", self._presets) != self._presets:
            self._presets = answer["result"]
            self._window.header.show_presets(self._presets)

    def _on_done(self, answer: Message) -> None:
        if "error" in answer:
            self.complain(answer["error"])

    def _on_sent(self, answer: Message) -> None:
        self._is_sending = False
        self._on_done(answer)

    def _on_status(self, answer: Message) -> None:
        self._status_due = time.monotonic() + _STATUS_SECONDS
        self._window.header.show_preset(answer["result"]["preset"])
        self._window.footer.show_status(answer["result"], self._link.handover.counters)


def _key(control: Control) -> int | str:
    return control.index if isinstance(control, Port) else control.uri
