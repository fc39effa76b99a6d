"""Icons from the Material Design font that QtAwesome ships.

QtAwesome itself is not imported: that would make every class of Qt and load twelve fonts, a fifth of the time to start.
"""

import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from PySide6.QtCore import QPoint, QRect, QSize, Qt
from PySide6.QtGui import QColor, QFont, QFontDatabase, QIcon, QIconEngine, QPainter, QPixmap

DISABLED = QColor(128, 136, 150, 110)


@cache
def _font() -> tuple[str, dict[str, str]]:
    """Its family, and each icon's code point."""
    package = find_spec("qtawesome")
    assert package and package.submodule_search_locations
    folder = Path(package.submodule_search_locations[0], "fonts")
    font, names = (next(folder.glob(f"materialdesignicons6-*.{ending}")) for ending in ("ttf", "json"))
    number = QFontDatabase.addApplicationFontFromData(font.read_bytes())
    return QFontDatabase.applicationFontFamilies(number)[0], json.loads(names.read_bytes())


class Glyph(QIconEngine):
    """It reads `color` at each painting, so it follows a change to that object."""

    def __init__(self, name: str, color: QColor) -> None:
        super().__init__()
        self._name, self._color, self._letter = name, color, chr(int(_font()[1][name], 16))

    def clone(self) -> QIconEngine:
        return Glyph(self._name, self._color)

    def paint(self, painter: QPainter, area: QRect, mode: QIcon.Mode, state: QIcon.State) -> None:
        font = QFont(_font()[0])
        font.setPixelSize(max(round(0.875 * area.height()), 1))
        font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
        painter.save()
        painter.setFont(font)
        painter.setPen(DISABLED if mode == QIcon.Mode.Disabled else self._color)
        painter.drawText(area, Qt.AlignmentFlag.AlignCenter, self._letter)
        painter.restore()

    def pixmap(self, size: QSize, mode: QIcon.Mode, state: QIcon.State) -> QPixmap:
        picture = QPixmap(size)
        picture.fill(Qt.GlobalColor.transparent)
        with QPainter(picture) as painter:
            self.paint(painter, QRect(QPoint(), size), mode, state)
        return picture
