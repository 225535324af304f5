"""A knob: drag it up or down, finely with Shift; double-click to reset; click its value to type."""

import math

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QLinearGradient, QMouseEvent, QPainter, QWheelEvent
from PySide6.QtWidgets import QWidget

from ...common.plugin import Scale, Value
from ...common.sections import Control
from ...common.taper import Taper
from . import theme
from .tile import Desk, Input

_START_DEGREES, _SWEEP_DEGREES = 225, 270
_RADIUS = 25
_PIXELS_PER_SWEEP = 200
_WHEEL_NOTCH = 120


class Knob(Input):
    def __init__(self, control: Control, scale: Scale, desk: Desk, parent: QWidget) -> None:
        super().__init__(control, scale, desk, parent)
        self._taper = Taper(scale)
        self._grip: tuple[QPointF, float] | None = None
        """The pointer's last place, and the knob's position before any rounding."""
        self._latest = self.value
        """What to show once it is let go."""

    def show_value(self, value: Value) -> None:
        self._latest = value
        if self._grip is None:
            super().show_value(value)

    def choose(self, value: Value) -> None:
        self.value = self._latest = value
        self.update()
        self.desk.set(self.control, value)

    def nudge(self, steps: float) -> None:
        self.choose(self._taper.nudged(self.number, steps / 100))

    def paint_body(self, painter: QPainter) -> None:
        centre = self.body.center() + QPointF(0, 2)
        ring = QRectF(centre.x() - _RADIUS, centre.y() - _RADIUS, 2 * _RADIUS, 2 * _RADIUS)
        position = self._taper.position(self.number)
        for colour, start, end in (
            (theme.TRACK, 0, 1),
            (theme.ACCENT, self._taper.origin, position),
        ):
            painter.setPen(theme.pen(colour, 4))
            span = _degrees(end) - _degrees(start)
            painter.drawArc(ring, round(16 * _degrees(start)), round(16 * span))

        shading = QLinearGradient(ring.topLeft(), ring.bottomLeft())
        shading.setColorAt(0, theme.TRACK.lighter(125))
        shading.setColorAt(1, theme.RAISED.darker(115))
        painter.setPen(theme.pen(theme.BAR, 1))
        painter.setBrush(shading)
        painter.drawEllipse(centre, _RADIUS - 7, _RADIUS - 7)
        angle = math.radians(_degrees(position))
        direction = QPointF(math.cos(angle), -math.sin(angle))
        painter.setPen(theme.pen(theme.TEXT, 2.5))
        painter.drawLine(centre + direction * 7, centre + direction * (_RADIUS - 11))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        if self.foot.contains(event.position()):
            self.begin_typing()
        else:
            self._grip = event.position(), self._taper.position(self.number)
            self.desk.touch(self.control, True)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._grip:
            moved = event.position() - self._grip[0]
            is_fine = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            distance = (moved.x() - moved.y()) / _PIXELS_PER_SWEEP / (10 if is_fine else 1)
            self._grip = event.position(), min(max(self._grip[1] + distance, 0), 1)
            self.choose(self._taper.value(self._grip[1]))

    def mouseReleaseEvent(self, _: QMouseEvent) -> None:
        if self._grip:
            self._grip = None
            self.show_value(self._latest)
            self.desk.touch(self.control, False)

    def mouseDoubleClickEvent(self, _: QMouseEvent) -> None:
        self.reset()

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Only for the knob that was clicked, or scrolling the page would change the sound."""
        if self.hasFocus() and event.angleDelta().y():
            self.nudge(2 * event.angleDelta().y() / _WHEEL_NOTCH)
        else:
            event.ignore()


def _degrees(position: float) -> float:
    return _START_DEGREES - _SWEEP_DEGREES * position
