"""The strips above and below the controls: name, presets and search; the host's own controls."""

import math
import time
from collections.abc import Callable, Sequence

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QFontMetrics, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QHBoxLayout,
    QInputDialog,
    QLineEdit,
    QMenu,
    QPushButton,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from ...common.plugin import Plugin, Port
from ...common.units import format_value
from ...shm.channel import Message
from ...shm.handover import Counters
from . import theme
from .tile import Desk

_COMPLAINT_SECONDS = 8
_FLOOR_DB = -60
_FALL_DB_PER_SECOND = 40
_MOST_CHANNELS = 8


class Line(QWidget):
    """Unlike a QLabel, it takes no text for markup, and shortens what does not fit."""

    def __init__(self, text: str, colour: QColor, pixels: int, *, bold: bool = False) -> None:
        super().__init__()
        self._content = text, colour
        self._font = theme.font(pixels, bold=bold)
        self.setFixedHeight(pixels + 6)
        self.setMinimumWidth(24)

    def set_text(self, text: str, colour: QColor) -> None:
        if (text, colour) != self._content:
            self._content = text, colour
            self.update()

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setFont(self._font)
            theme.write(painter, QRectF(self.rect()), *self._content, theme.LEFT)


class _Bar(QWidget):
    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), theme.BAR)


class Header(_Bar):
    def __init__(self, plugin: Plugin, command: Callable[[str, str], None]) -> None:
        super().__init__()
        self._command = command
        self._presets = QPushButton(self)
        self._presets.setFixedWidth(170)
        self.preset_menu = QMenu(self)
        self._presets.setMenu(self.preset_menu)
        self.search = QLineEdit(self, placeholderText="Search (Ctrl+F)", clearButtonEnabled=True)
        self.search.setFixedWidth(150)
        self.show_presets([])
        self.show_preset(None)

        names = QVBoxLayout()
        names.setSpacing(0)
        names.addWidget(Line(plugin.name, theme.TEXT, 17, bold=True))
        origin = " \N{MIDDLE DOT} ".join(filter(None, [plugin.category, plugin.author]))
        names.addWidget(Line(origin, theme.QUIET, 11))
        row = QHBoxLayout(self)
        row.setContentsMargins(18, 10, 14, 10)
        row.addLayout(names, 1)
        row.addWidget(self._presets)
        row.addWidget(self.search)

    def show_preset(self, label: str | None) -> None:
        metrics = self._presets.fontMetrics()
        text = metrics.elidedText(label or "Presets", Qt.TextElideMode.ElideRight, 130)
        self._presets.setText(theme.menu_text(text))

    def show_presets(self, presets: list[Message]) -> None:
        menu = self.preset_menu
        menu.clear()
        menu.addAction("Save as\N{HORIZONTAL ELLIPSIS}").triggered.connect(self._ask_for_label)
        menu.addSeparator()
        for preset in presets:
            action = menu.addAction(theme.menu_text(preset["label"]))
            action.triggered.connect(lambda _=False, uri=preset["uri"]: self._command("load", uri))

    def _ask_for_label(self) -> None:
        dialog = QInputDialog(self)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setWindowTitle("Save preset")
        dialog.setLabelText("Name of the preset:")
        dialog.textValueSelected.connect(lambda label: self._command("save", label))
        dialog.open()


class Peaks(QWidget):
    """One bar for each audio port of one direction."""

    def __init__(self, label: str, ports: Sequence[Port]) -> None:
        super().__init__()
        self._label = label
        self._levels = {port.index: float(_FLOOR_DB) for port in ports[:_MOST_CHANNELS]}
        self._time = time.monotonic()
        self.setFixedSize(104, 24)

    def read(self, meter: Callable[[int], float]) -> None:
        before, self._time = self._time, time.monotonic()
        fall = _FALL_DB_PER_SECOND * (self._time - before)
        for index, level in self._levels.items():
            peak = meter(index)
            heard = min(20 * math.log10(peak), 6) if peak > 0 else _FLOOR_DB
            self._levels[index] = max(heard, level - fall, _FLOOR_DB)
            if self._levels[index] != level:
                self.update()

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setFont(theme.font(11))
            theme.write(painter, QRectF(0, 0, 26, 24), self._label, theme.QUIET, theme.RIGHT)
            pitch = min(7, 24 / len(self._levels))
            top = (24 - pitch * len(self._levels)) / 2 + 1
            for row, level in enumerate(self._levels.values()):
                bar = QRectF(32, top + row * pitch, 72, pitch * 0.7)
                theme.fill(painter, bar, theme.RAISED, 2)
                bar.setWidth(bar.width() * min(1 - level / _FLOOR_DB, 1))
                colour = theme.BAD if level >= 0 else theme.ACCENT if level > -6 else theme.GOOD
                theme.fill(painter, bar, colour, 2)


class Footer(_Bar):
    def __init__(self, plugin: Plugin, desk: Desk) -> None:
        super().__init__()
        self._status = Line("", theme.QUIET, 11)
        self._complaint_ends = 0.0
        self._showers: dict[int, Callable[[float], None]] = {}
        self.peaks = [
            Peaks(side, ports)
            for side, is_input in (("In", True), ("Out", False))
            if (ports := plugin.ports_of("audio", is_input=is_input))
        ]
        row = QHBoxLayout()
        for port in sorted(plugin.host_controls(), key=lambda port: not port.scale.toggled):
            if port.scale.toggled:
                row.addWidget(self._button(port, desk))
            else:
                row.addSpacing(8)
                label = Line(port.name, theme.QUIET, 11)
                label.setFixedWidth(QFontMetrics(theme.font(11)).horizontalAdvance(port.name) + 2)
                row.addWidget(label)
                row.addWidget(self._slider(port, desk))
        row.addStretch(1)
        for peaks in self.peaks:
            row.addWidget(peaks)
        column = QVBoxLayout(self)
        column.setContentsMargins(14, 10, 18, 8)
        column.addLayout(row)
        column.addWidget(self._status)

    def show_value(self, control: int, value: float) -> None:
        if shower := self._showers.get(control):
            shower(value)

    def complain(self, text: str) -> None:
        self._complaint_ends = time.monotonic() + _COMPLAINT_SECONDS
        self._status.set_text(text, theme.BAD)

    def show_status(self, status: Message, counters: Counters) -> None:
        if time.monotonic() < self._complaint_ends:
            return
        parts = [
            status["state"].replace("-", " ").capitalize(),
            f"load {counters.load_permille / 10:.1f}%",
            f"{counters.xruns} xrun{'s' * (counters.xruns != 1)}",
        ]
        if last := status["last_recovery"]:
            when = time.strftime("%H:%M", time.localtime(last["time"]))
            parts.append(f"back in {last['gap_ms']:g} ms at {when}, after it {last['cause']}")
        colour = theme.QUIET if status["state"] == "playing" else theme.ACCENT
        self._status.set_text(" \N{MIDDLE DOT} ".join(parts), colour)

    def _button(self, port: Port, desk: Desk) -> QPushButton:
        button = QPushButton(port.name)
        button.setCheckable(not port.scale.trigger)
        button.clicked.connect(
            lambda: desk.set(port, float(port.scale.trigger or button.isChecked()))
        )
        self._showers[port.index] = lambda value: button.setChecked(value > 0)
        return button

    def _slider(self, port: Port, desk: Desk) -> QSlider:
        slider = QSlider(Qt.Orientation.Horizontal)
        slider.setAccessibleName(port.name)
        low, high = port.scale.minimum or 0, port.scale.maximum or 1
        steps = 1 if port.scale.unit else 100  # To a whole unit, so that 0 dB can be hit
        slider.setRange(round(low * steps), round(high * steps))
        slider.setFixedWidth(72)

        def show(value: float) -> None:
            slider.setValue(round(value * steps))
            slider.setToolTip(format_value(value, port.scale))

        # Unlike valueChanged, this signal comes only from the user.
        slider.actionTriggered.connect(lambda: desk.set(port, slider.sliderPosition() / steps))
        self._showers[port.index] = show
        return slider
