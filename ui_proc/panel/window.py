"""The panel's widgets, put together."""

from collections.abc import Callable

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from ...common.plugin import Plugin
from . import theme
from .bars import Footer, Header
from .board import Board, width_for
from .tile import Desk, Input

_FEWEST_COLUMNS, _MOST_COLUMNS = 6, 11
_SCROLL_BAR = 10
_TALLEST = 800


class PanelWindow(QWidget):
    def __init__(
        self, plugin: Plugin, sample_rate: float, desk: Desk, command: Callable[[str, str], None]
    ) -> None:
        super().__init__()
        self.header = Header(plugin, command)
        self.board = Board(plugin, sample_rate, desk)
        self.footer = Footer(plugin, desk)
        self._scroller = scroller = QScrollArea()
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroller.setWidgetResizable(True)
        scroller.setWidget(self.board)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        for part in (self.header, scroller, self.footer):
            column.addWidget(part)
        self.setStyleSheet(theme.STYLE_SHEET)
        scroller.setFocus()

        self.header.search.textChanged.connect(self.board.search)
        self.header.search.returnPressed.connect(self._focus_first_found)
        QShortcut(QKeySequence.StandardKey.Find, self).activated.connect(self._begin_search)
        QShortcut(QKeySequence.StandardKey.Close, self).activated.connect(self.close)

    def natural_size(self) -> QSize:
        """The size that wastes least room and, if there is one, shows every control."""
        screen = self.screen().availableSize()
        tallest = min(_TALLEST, screen.height() * 9 // 10)
        bars = self.header.sizeHint().height() + self.footer.sizeHint().height()
        sizes: list[QSize] = []
        for columns in range(_MOST_COLUMNS, _FEWEST_COLUMNS - 1, -1):
            width = min(width_for(columns) + _SCROLL_BAR, screen.width())
            height = bars + self.board.arrange(width - _SCROLL_BAR)
            if height > tallest:
                sizes = sizes or [QSize(width, tallest)]
                break
            sizes.append(QSize(width, height))
        # Height counts for more, as it does on a screen.
        best = min(sizes, key=lambda size: size.width() * size.height() ** 1.5)
        self.board.arrange(best.width())
        return best

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.header.search.clear()

    def _begin_search(self) -> None:
        self.header.search.setFocus()
        self.header.search.selectAll()

    def _focus_first_found(self) -> None:
        if tile := next((each for each in self.board.found if isinstance(each, Input)), None):
            tile.setFocus()
            self._scroller.ensureWidgetVisible(tile)
