"""The dark and the light look, and icons that follow them."""

from functools import cache
from string import Template

from PySide6.QtGui import QColor, QIcon, QPalette
from PySide6.QtWidgets import QApplication

from dmri_studio.core.about import resource
from dmri_studio.gui.glyphs import DISABLED, Glyph

# fmt: off
_THEMES = {
    "dark": {"panel": "#1b1f27", "field": "#12151b", "raised": "#272d38", "line": "#323a48", "text": "#dde3ec",
             "quiet": "#8f9bad", "accent": "#4c9aff", "chosen": "#26456e", "warning": "#f2b84b",
             "danger": "#ff7b72", "warning_back": "#3a3120", "danger_back": "#42232a", "note_back": "#20334d"},
    "light": {"panel": "#f3f5f8", "field": "#ffffff", "raised": "#e3e8ef", "line": "#c9d0da", "text": "#1d2430",
              "quiet": "#5d6878", "accent": "#1f6fd0", "chosen": "#cfe1fa", "warning": "#9a6700",
              "danger": "#c4302b", "warning_back": "#fff3d6", "danger_back": "#fde3e1", "note_back": "#dfebfb"},
}
_ROLES = {
    "Window": "panel", "Base": "field", "AlternateBase": "panel", "Button": "raised", "ToolTipBase": "raised",
    "WindowText": "text", "Text": "text", "ButtonText": "text", "ToolTipText": "text", "HighlightedText": "text",
    "Highlight": "chosen", "Accent": "accent", "Link": "accent", "PlaceholderText": "quiet", "Mid": "line",
}
# fmt: on

# These objects are changed in place, so the icons that hold them follow the theme.
COLORS = {name: QColor(value) for name, value in _THEMES["dark"].items()}


def apply_theme(name: str) -> None:
    app = QApplication.instance()
    assert isinstance(app, QApplication)
    if app.property("theme") == name:
        return
    app.setProperty("theme", name)
    theme = _THEMES[name]
    for key, value in theme.items():
        COLORS[key].setRgb(QColor(value).rgb())
    palette = QPalette(COLORS["raised"], COLORS["panel"])
    for role, key in _ROLES.items():
        palette.setColor(getattr(QPalette.ColorRole, role), COLORS[key])
        if key == "text":
            palette.setColor(QPalette.ColorGroup.Disabled, getattr(QPalette.ColorRole, role), DISABLED)
    app.setStyle("Fusion")
    app.setPalette(palette)
    sheet = Template(resource("theme.qss").read_text("utf-8"))
    app.setStyleSheet(sheet.substitute(theme, icons=resource("icons").as_posix()))


@cache
def icon(name: str, color: str = "text") -> QIcon:
    """`color` is one of the theme's names, or #rrggbb."""
    return QIcon(Glyph(name, COLORS.get(color) or QColor(color))) if name else QIcon()
