"""The tiles other than the knob, and which one a control gets."""

import os

from PySide6.QtCore import QPointF, QRectF, Qt, QTimer
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QMouseEvent, QPainter
from PySide6.QtWidgets import QWidget

from ...common.plugin import Parameter, Port, Scale, Value
from ...common.sections import Control, Widget, widget_for
from ...common.taper import Taper, pressed_value, readout
from . import theme
from .file_dialog import new_file_dialog
from .knob import Knob
from .tile import Desk, Input, Tile

_FLASH_MS = 120


def make_tile(control: Control, sample_rate: float, desk: Desk, parent: QWidget) -> Tile:
    scale = control.scale_at(sample_rate) if isinstance(control, Port) else control.scale
    tile = _KINDS[widget_for(control)](control, scale, desk, parent)
    if isinstance(control, Parameter) and not control.is_number:
        tile.value = ""
    return tile


class _Clickable(Input):
    def box(self, width: float, height: float) -> QRectF:
        box = QRectF(0, 0, width, height)
        box.moveCenter(self.body.center())
        return box

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.activate()


class Switch(_Clickable):
    def activate(self) -> None:
        self.nudge(-1 if self.number > 0 else 1)

    def nudge(self, steps: float) -> None:
        self.choose(self.scale.clamp(float(steps > 0)))

    def paint_body(self, painter: QPainter) -> None:
        is_on, track = self.number > 0, self.box(46, 24)
        theme.fill(painter, track, theme.ACCENT if is_on else theme.TRACK, 12)
        thumb = QRectF(track.left() + (25 if is_on else 3), track.top() + 3, 18, 18)
        theme.fill(painter, thumb, theme.BAR if is_on else theme.QUIET, 9)


class Trigger(_Clickable):
    _is_lit = False

    def activate(self) -> None:
        self.choose(pressed_value(self.scale))
        self._light(True)
        QTimer.singleShot(_FLASH_MS, self, lambda: self._light(False))

    def caption(self) -> str:
        return ""

    def paint_body(self, painter: QPainter) -> None:
        theme.fill(painter, self.box(40, 40), theme.ACCENT if self._is_lit else theme.TRACK, 20)
        theme.fill(painter, self.box(12, 12), theme.BAR if self._is_lit else theme.ACCENT, 6)

    def _light(self, is_lit: bool) -> None:
        self._is_lit = is_lit
        self.update()


class _Field(_Clickable):
    """A wide box with the value in it."""

    columns = 2

    @property
    def foot(self) -> QRectF:
        return self.box(self.body.width(), 30)

    def caption(self) -> str:
        return ""

    def paint_field(self, painter: QPainter, text: str, placeholder: str = "") -> None:
        theme.fill(painter, self.foot, theme.RAISED, 6)
        colour = theme.TEXT if text else theme.QUIET
        theme.write(
            painter, self.foot.adjusted(10, 0, -24, 0), text or placeholder, colour, theme.LEFT
        )


class Menu(_Field):
    def activate(self) -> None:
        menu = self.new_menu()
        menu.setMinimumWidth(round(self.foot.width()))
        self.add_points(menu)
        menu.popup(self.mapToGlobal(self.foot.bottomLeft().toPoint()))

    def nudge(self, steps: float) -> None:
        values = [point.value for point in self.scale.points]
        nearest = min(range(len(values)), key=lambda index: abs(values[index] - self.number))
        self.choose(values[min(max(nearest + (1 if steps > 0 else -1), 0), len(values) - 1)])

    def paint_body(self, painter: QPainter) -> None:
        self.paint_field(painter, readout(self.number, self.scale))
        tip = QPointF(self.foot.right() - 14, self.foot.center().y() + 2)
        painter.setPen(theme.pen(theme.ACCENT, 1.6))
        painter.drawPolyline([tip + QPointF(-4, -4), tip, tip + QPointF(4, -4)])


class Text(_Field):
    def as_typed(self) -> str:
        return str(self.value)

    def parse(self, text: str) -> Value:
        return text

    def reset(self) -> None:
        self.choose("")

    def paint_body(self, painter: QPainter) -> None:
        self.paint_field(painter, str(self.value), "Click to type")


class File(Text):
    columns = 3

    def __init__(self, control: Control, scale: Scale, desk: Desk, parent: QWidget) -> None:
        super().__init__(control, scale, desk, parent)
        self.setAcceptDrops(True)

    def choose(self, value: Value) -> None:
        """The name is shown when the supervisor has found that the file exists."""
        self.desk.set(self.control, value)

    def activate(self) -> None:
        dialog = new_file_dialog(f"Choose {self.control.name}", str(self.value), self.window())
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.fileSelected.connect(self.choose)
        dialog.open()

    def paint_body(self, painter: QPainter) -> None:
        self.paint_field(painter, os.path.basename(str(self.value)), "Choose or drop a file")
        dots = self.foot.adjusted(0, 0, -9, 0)
        theme.write(painter, dots, "\N{MIDLINE HORIZONTAL ELLIPSIS}", theme.ACCENT, theme.RIGHT)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QDropEvent) -> None:
        self.choose(next(url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()))


class Meter(Tile):
    def paint_body(self, painter: QPainter) -> None:
        scale, centre = self.scale, self.body.center()
        if scale.toggled:
            lamp = QRectF(centre.x() - 8, centre.y() - 8, 16, 16)
            theme.fill(painter, lamp, theme.GOOD if self.number > 0 else theme.TRACK, 8)
        elif scale.minimum is not None and scale.maximum is not None:
            well = QRectF(centre.x() - 6, centre.y() - 24, 12, 50)
            taper = Taper(scale)
            low, high = sorted((taper.origin, taper.position(self.number)))
            level = well.adjusted(0, (1 - high) * well.height(), 0, -low * well.height())
            theme.fill(painter, well, theme.BAR, 3)
            theme.fill(painter, level, theme.GOOD, 3)


_KINDS: dict[Widget, type[Tile]] = {
    "knob": Knob,
    "switch": Switch,
    "menu": Menu,
    "trigger": Trigger,
    "text": Text,
    "file": File,
    "meter": Meter,
}
