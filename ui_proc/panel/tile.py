"""What all the panel's controls share: a name, a value, typed entry and a menu.

A tile is one widget that paints itself, since a plugin can need more than a thousand.
"""

import html
from typing import Protocol

from PySide6.QtCore import QEvent, QRectF, Qt
from PySide6.QtGui import QContextMenuEvent, QHelpEvent, QKeyEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QLineEdit, QMenu, QToolTip, QWidget

from ...common.errors import LumaError
from ...common.plugin import Scale, Value
from ...common.sections import Control
from ...common.taper import as_shown, readout
from ...common.units import format_range, parse_value, shortest
from . import theme

WIDTH, HEIGHT = 96, 116


class Desk(Protocol):
    """Where the user's actions go."""

    def set(self, control: Control, value: Value) -> None: ...
    def touch(self, control: Control, grabbed: bool) -> None: ...
    def complain(self, text: str) -> None: ...


class Tile(QWidget):
    columns = 1

    def __init__(self, control: Control, scale: Scale, desk: Desk, parent: QWidget) -> None:
        super().__init__(parent)
        self.control = control
        self.label = control.name
        self.scale = scale
        self.desk = desk
        self.value: Value = scale.default
        self.setAccessibleName(control.name)
        self.resize(self.columns * WIDTH, HEIGHT)

    @property
    def number(self) -> float:
        return 0.0 if isinstance(self.value, str) else float(self.value)

    @property
    def body(self) -> QRectF:
        return QRectF(8, 34, self.width() - 16, 56)

    @property
    def foot(self) -> QRectF:
        return QRectF(3, 91, self.width() - 6, 21)

    def show_value(self, value: Value) -> None:
        self.value = value
        self.update()

    def caption(self) -> str:
        return self.value if isinstance(self.value, str) else readout(self.number, self.scale)

    def paint_body(self, painter: QPainter) -> None:
        """Draw whatever lies between the name and the caption."""

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self.hasFocus():
                theme.fill(painter, QRectF(self.rect()), theme.CARD.lighter(122), 8)
            painter.setFont(theme.font(11))
            self._paint_name(painter)
            painter.setFont(theme.font(12))
            theme.write(painter, self.foot, self.caption(), theme.TEXT)
            self.paint_body(painter)

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ToolTip and isinstance(event, QHelpEvent):
            lines = [self.control.name, self.control.symbol, format_range(self.scale)]
            text = "<br>".join(html.escape(line) for line in lines if line)
            QToolTip.showText(event.globalPos(), f"<qt>{text}</qt>", self)
            return True
        return super().event(event)

    def _paint_name(self, painter: QPainter) -> None:
        """On two lines if need be. The end of a name is kept, as it tells neighbours apart."""
        words, room = self.label.split(), self.width() - 6
        width = painter.fontMetrics().horizontalAdvance
        count = len(words)
        while count > 1 and width(" ".join(words[:count])) > room:
            count -= 1
        lines = [" ".join(part) for part in (words[:count], words[count:]) if part]
        for row, line in enumerate(lines, 2 - len(lines)):
            theme.write(painter, QRectF(3, 4 + 14 * row, room, 14), line, theme.QUIET)


class Input(Tile):
    """A tile that the user can change. Return types a value, and Delete restores the default."""

    def __init__(self, control: Control, scale: Scale, desk: Desk, parent: QWidget) -> None:
        super().__init__(control, scale, desk, parent)
        self._entry: _Entry | None = None
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def choose(self, value: Value) -> None:
        self.show_value(value)
        self.desk.set(self.control, value)

    def reset(self) -> None:
        self.choose(self.scale.default)

    def activate(self) -> None:
        """What Space does."""
        self.begin_typing()

    def nudge(self, steps: float) -> None:
        """What the arrow keys and the wheel do."""

    def as_typed(self) -> str:
        number = str(shortest(self.number)).removesuffix(".0")
        if self.scale.curve:
            return readout(self.number, self.scale)
        if self.scale.unit == "G":
            # A bare 0 would be read back as 0 dB.
            return readout(self.number, self.scale) if self.number > 0 else f"{number} G"
        return number

    def parse(self, text: str) -> Value:
        return parse_value(as_shown(text, self.scale), self.scale, self.control.name)

    def begin_typing(self, first: str = "") -> None:
        self._entry = self._entry or _Entry(self)
        self._entry.setText(first or self.as_typed())
        if not first:
            self._entry.selectAll()
        self._entry.show()
        self._entry.setFocus()

    def add_points(self, menu: QMenu) -> None:
        for point in self.scale.points:
            action = menu.addAction(theme.menu_text(point.label))
            action.setCheckable(True)
            action.setChecked(shortest(point.value) == shortest(self.number))
            action.triggered.connect(lambda _=False, value=point.value: self.choose(value))

    def new_menu(self) -> QMenu:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        return menu

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        menu = self.new_menu()
        menu.addAction("Type a value\tReturn").triggered.connect(lambda: self.begin_typing())
        menu.addAction("Reset to default\tDelete").triggered.connect(lambda: self.reset())
        menu.addSeparator()
        self.add_points(menu)
        menu.popup(event.globalPos())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = Qt.Key
        steps = {key.Key_Up: 1, key.Key_Right: 1, key.Key_Down: -1, key.Key_Left: -1}
        steps |= {key.Key_PageUp: 10, key.Key_PageDown: -10}
        is_fine = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
        if event.key() in steps:
            self.nudge(steps[key(event.key())] * (0.1 if is_fine else 1))
        elif event.key() in (key.Key_Return, key.Key_Enter):
            self.begin_typing()
        elif event.key() in (key.Key_Delete, key.Key_Backspace):
            self.reset()
        elif event.key() == key.Key_Space:
            self.activate()
        elif event.text() and event.text() in "0123456789+-.":
            self.begin_typing(event.text())
        else:
            event.ignore()


class _Entry(QLineEdit):
    def __init__(self, tile: Input) -> None:
        super().__init__(tile)
        self._tile = tile
        self.setObjectName("entry")
        self.setAlignment(theme.CENTRE)
        self.setGeometry(tile.foot.toRect())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        tile = self._tile
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            try:
                tile.choose(tile.parse(self.text()))
            except LumaError as error:
                tile.desk.complain(str(error))
                self.selectAll()
            else:
                tile.setFocus()
        elif event.key() == Qt.Key.Key_Escape:
            tile.setFocus()
        else:
            super().keyPressEvent(event)
        event.accept()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.FocusOut:
            self.hide()
        return super().event(event)
