"""Words and colour bars painted over the views."""

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter
from PySide6.QtWidgets import QAbstractSpinBox, QApplication, QLineEdit, QWidget

from dmri_studio.display.colors import Scale, color_table, shown_unit

INK, FAINT, LANDMARK = "#d5dce6", "#8f9bad", "#7fe0ff"


def draw_text(
    painter: QPainter, at: QPointF, text: str, color: str = INK, anchor: float = 0.5, *, backed: bool = True
) -> None:
    """`anchor` is where `at` lies along the text: 0 at its left end, 1 at its right."""
    metrics = painter.fontMetrics()
    start = at + QPointF(-anchor * metrics.horizontalAdvance(text), metrics.capHeight() / 2)
    # A dark patch keeps it readable over a bright image.
    patch = QRectF(start.x() - 2, at.y() - metrics.height() / 2, metrics.horizontalAdvance(text) + 4, metrics.height())
    painter.fillRect(patch, QColor(0, 0, 0, 130 * backed))
    painter.setPen(QColor(color))
    painter.drawText(start, text)


def draw_color_bar(painter: QPainter, area: QRectF, scale: Scale) -> None:
    bar = QRectF(area.right() - 110, area.bottom() - 28, 100, 6)
    table = color_table(scale.colormap)
    painter.drawImage(bar, QImage(table.data, 256, 1, QImage.Format.Format_RGBA8888))
    factor, unit = shown_unit(scale.unit)
    for anchor, value in enumerate(scale.window):
        number = f"{value * factor:.3g}" if abs(value * factor) < 1000 else f"{value * factor:,.0f}"
        draw_text(painter, bar.bottomLeft() + QPointF(anchor * bar.width(), 11), number, anchor=anchor)
    title = painter.fontMetrics().elidedText(scale.title, Qt.TextElideMode.ElideRight, 130)
    draw_text(painter, bar.topRight() - QPointF(0, 10), f"{title} ({unit})" if unit else title, anchor=1)


def take_keys(view: QWidget) -> None:
    """Keys go to the view under the mouse, unless the person is typing."""
    if not isinstance(QApplication.focusWidget(), QLineEdit | QAbstractSpinBox):
        view.setFocus()
