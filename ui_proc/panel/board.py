"""The panel's middle: tiles on cards, which flow to fill the width."""

from dataclasses import dataclass, field

from PySide6.QtCore import QRect, QRectF
from PySide6.QtGui import QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QWidget

from ...common.plugin import Plugin
from ...common.sections import sections_of, short_name
from . import theme
from .tile import HEIGHT, WIDTH, Desk, Tile
from .tiles import make_tile

_GAP = 12
_PADDING = 8
_HEADING = 28


@dataclass
class _Card:
    heading: str
    tiles: list[Tile]
    found: list[Tile]
    """Those that match the search."""
    box: QRect = field(default_factory=QRect)


def width_for(columns: int) -> int:
    return columns * WIDTH + 2 * (_GAP + _PADDING)


class Board(QWidget):
    def __init__(self, plugin: Plugin, sample_rate: float, desk: Desk) -> None:
        super().__init__()
        self._cards = []
        for heading, controls in sections_of(plugin).items():
            tiles = [make_tile(control, sample_rate, desk, self) for control in controls]
            for tile in tiles:
                tile.label = short_name(tile.control, heading)
            self._cards.append(_Card(heading, tiles, tiles))
        self.tiles = [tile for card in self._cards for tile in card.tiles]

    @property
    def found(self) -> list[Tile]:
        return [tile for card in self._cards for tile in card.found]

    def search(self, text: str) -> None:
        """Show the controls that have every word in their name, symbol or heading."""
        words = text.casefold().split()
        self.hide()  # Or Qt works out what is uncovered after each of a thousand changes.
        for card in self._cards:
            card.found = []
            for tile in card.tiles:
                known_as = f"{tile.control.name} {tile.control.symbol} {card.heading}".casefold()
                is_found = all(word in known_as for word in words)
                tile.setVisible(is_found)
                card.found += [tile] * is_found
        self.arrange(self.width())
        self.show()

    def arrange(self, width: int) -> int:
        """Lay the cards out in rows, and return the height that they need."""
        rows: list[list[_Card]] = [[]]
        x, y = _GAP, _GAP
        for card in filter(lambda card: card.found, self._cards):
            needed = sum(tile.width() for tile in card.found) + 2 * _PADDING
            if rows[-1] and x + needed + _GAP > width:
                x, y = _GAP, rows[-1][0].box.bottom() + 1 + _GAP
                rows.append([])
            card.box = QRect(x, y, min(needed, width - 2 * _GAP), 0)
            _place_tiles(card)
            rows[-1].append(card)
            x += card.box.width() + _GAP
        for row in filter(None, rows):
            row[-1].box.setRight(width - _GAP - 1)
        height = rows[-1][0].box.bottom() + 1 + _GAP if rows[-1] else HEIGHT
        self.setMinimumHeight(height)
        return height

    def resizeEvent(self, event: QResizeEvent) -> None:
        if event.size().width() != event.oldSize().width():
            self.arrange(self.width())

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            cards = [card for card in self._cards if card.found]
            if not cards:
                text = "No control matches." if self.tiles else "This plugin has no controls."
                theme.write(painter, QRectF(self.rect()), text, theme.QUIET)
            painter.setFont(theme.font(10, bold=True))
            for card in cards:
                box = QRectF(card.box)
                theme.fill(painter, box, theme.CARD, 10)
                line = QRectF(box.left() + 14, box.top() + 8, box.width() - 20, _HEADING - 10)
                theme.write(painter, line, card.heading.upper(), theme.ACCENT, theme.LEFT)


def _place_tiles(card: _Card) -> None:
    """Wrap them within the card's width, and give it the height that results."""
    box = card.box
    x, y = left, _ = box.left() + _PADDING, box.top() + _HEADING
    for tile in card.found:
        if x > left and x + tile.width() > box.right() + 1 - _PADDING:
            x, y = left, y + HEIGHT
        tile.move(x, y)
        x += tile.width()
    box.setBottom(y + HEIGHT + _PADDING - 1)
