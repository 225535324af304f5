"""The panel's colours and type."""

import functools

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QFont, QPainter, QPalette, QPen
from PySide6.QtWidgets import QApplication

BACKGROUND = QColor("#15181d")
BAR = QColor("#101216")
CARD = QColor("#1f232b")
RAISED = QColor("#2c323d")
TRACK = QColor("#3a414d")
TEXT = QColor("#eceff4")
QUIET = QColor("#a0a9b8")
ACCENT = QColor("#ffb454")
GOOD = QColor("#62d2a2")
BAD = QColor("#ff6b6b")

CENTRE = Qt.AlignmentFlag.AlignCenter
LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter

STYLE_SHEET = f"""
QLineEdit, QPushButton {{
    background: {RAISED.name()}; border: 1px solid {RAISED.name()}; border-radius: 6px;
    padding: 5px 10px; color: {TEXT.name()}; placeholder-text-color: {QUIET.name()};
}}
QLineEdit:focus, QPushButton:focus {{ border-color: {ACCENT.name()}; }}
QLineEdit#entry {{ padding: 0 2px; background: {BAR.name()}; }}
QPushButton:hover {{ background: {TRACK.name()}; }}
QPushButton::menu-indicator {{ subcontrol-position: right center; right: 8px; }}
QPushButton:disabled {{ color: {QUIET.name()}; }}
QPushButton:checked, QPushButton:pressed {{ background: {ACCENT.name()}; color: {BAR.name()}; }}
QSlider::groove:horizontal {{ height: 4px; border-radius: 2px; background: {TRACK.name()}; }}
QSlider::sub-page:horizontal {{ border-radius: 2px; background: {ACCENT.name()}; }}
QSlider::handle:horizontal {{
    width: 14px; margin: -5px 0; border-radius: 7px; background: {TEXT.name()};
}}
QScrollBar:vertical {{ width: 10px; background: {BACKGROUND.name()}; }}
QScrollBar::handle:vertical {{
    min-height: 32px; margin: 2px; border-radius: 3px; background: {TRACK.name()};
}}
QScrollBar::add-line, QScrollBar::sub-line, QScrollBar::add-page, QScrollBar::sub-page {{
    height: 0; background: none;
}}
QMenu {{ menu-scrollable: 1; }}
QToolTip {{ background: {RAISED.name()}; color: {TEXT.name()}; border: none; padding: 4px; }}
"""


def make_application() -> QApplication:
    # X11 even under Wayland, which lets no window come back to its place.
    application = QApplication(["luma-supervise", "-platform", "xcb"])
    application.setStyle("Fusion")
    palette = QPalette(RAISED, BACKGROUND)
    role = QPalette.ColorRole
    colours = {role.Base: CARD, role.Highlight: ACCENT, role.HighlightedText: BAR}
    colours |= dict.fromkeys((role.WindowText, role.Text, role.ButtonText), TEXT)
    for each, colour in colours.items():
        palette.setColor(each, colour)
    application.setPalette(palette)
    application.setFont(font(12))
    return application


@functools.cache
def font(pixels: int, *, bold: bool = False) -> QFont:
    result = QFont()
    result.setPixelSize(pixels)
    result.setBold(bold)
    return result


def pen(colour: QColor, width: float) -> QPen:
    return QPen(colour, width, Qt.PenStyle.SolidLine, Qt.PenCapStyle.RoundCap)


def fill(painter: QPainter, box: QRectF, colour: QColor, radius: float) -> None:
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(colour)
    painter.drawRoundedRect(box, radius, radius)


def write(
    painter: QPainter, box: QRectF, text: str, colour: QColor, align: Qt.AlignmentFlag = CENTRE
) -> None:
    """One line of plain text, shortened in the middle if need be."""
    painter.setPen(colour)
    metrics = painter.fontMetrics()
    line = metrics.elidedText(
        " ".join(text.split()), Qt.TextElideMode.ElideMiddle, int(box.width())
    )
    painter.drawText(box, align, line)


def menu_text(text: str) -> str:
    """Menus and buttons take an ampersand for a shortcut's mark."""
    return " ".join(text.split()).replace("&", "&&")
