"""Text that people typed, on its way into the window."""

from html import escape

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QTextLayout

from dmri_studio.core.text import legible, letters_in, missing_font_notice


class _Fonts(QObject):
    # With the words of a note, whenever more letters turn out to have no font.
    lacking = Signal(str)


fonts = _Fonts()
_has_font: dict[str, bool] = {}


def shown(text: str) -> str:
    check_fonts(text := legible(text))
    return text


def check_fonts(text: str) -> None:
    if not text.isascii() and (new := letters_in(text) - _has_font.keys()):
        _has_font.update({letter: _can_draw(letter) for letter in new})
        if not all(_has_font[letter] for letter in new):
            missing = "".join(sorted(letter for letter, has in _has_font.items() if not has))
            fonts.lacking.emit(missing_font_notice(missing).worded("window"))


def as_tip(text: str) -> str:
    """Qt guesses whether a tip is markup, so it is given as markup."""
    return f"<p style='white-space:pre-wrap'>{escape(shown(text))}</p>" * bool(text)


def _can_draw(letter: str) -> bool:
    """By laying it out, as only then does Qt look through the other fonts."""
    layout = QTextLayout(letter)
    layout.beginLayout()
    layout.createLine()
    layout.endLayout()
    # Where no font can shape a script, Qt falls back on one of its own that has only boxes, and no name.
    return all(run.rawFont().familyName() and 0 not in run.glyphIndexes() for run in layout.glyphRuns())
