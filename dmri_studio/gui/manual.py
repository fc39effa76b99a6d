"""The manual, read from the pages that come with the program."""

from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices, QImage, QTextCursor, QTextTable
from PySide6.QtWidgets import QHBoxLayout, QLineEdit, QListWidget, QListWidgetItem, QTextBrowser, QVBoxLayout, QWidget

from dmri_studio.core.about import NAME, manual_folder
from dmri_studio.gui.properties import having
from dmri_studio.gui.theme import COLORS
from dmri_studio.study import catalogue
from dmri_studio.study.layer import Layer

_FIRST = ("first-analysis", "tutorials", "viewing", "cohorts")
_LAST = ("files", "studies", "methods", "validation", "performance", "commands", "python", "reference", "installing")
_OF_FEATURES = (each.manual for each in catalogue.features().values() if each.manual not in _LAST)
PAGES = tuple(dict.fromkeys((*_FIRST, *_OF_FEATURES, *_LAST)))
_PICTURE_WIDTH = 780


def page_for(layer: Layer | None) -> str:
    """That of the feature that made it, or knows its topic; or else that of its kind."""
    if layer and layer.recipe:
        return catalogue.features()[catalogue.step_homes()[layer.recipe.step_name]].manual
    knowing = (each.manual for each in catalogue.features().values() if layer and layer.topic_name in each.topics)
    return next(knowing, layer.kind.manual if layer else _FIRST[0])


class _Reader(QTextBrowser):
    def loadResource(self, kind: int, name: QUrl | str) -> object:
        if not (path := QUrl(name).path()).endswith(".png"):
            return super().loadResource(kind, name)
        picture = QImage(str(manual_folder() / "images" / Path(path).name))
        width = min(picture.width(), round(_PICTURE_WIDTH * self.devicePixelRatioF()))
        picture = picture.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)
        picture.setDevicePixelRatio(self.devicePixelRatioF())
        return picture

    def show_page(self, text: str) -> None:
        self.setMarkdown(text)
        self.document().setDocumentMargin(18)
        for table in self.document().rootFrame().childFrames():
            if isinstance(table, QTextTable):
                look = table.format()
                look.setBorderCollapse(True)
                look.setBorderBrush(COLORS["line"])
                look.setCellPadding(5)
                look.setBottomMargin(10)
                table.setFormat(look)
        block = self.document().begin()
        while block.isValid():
            if (spacing := block.blockFormat()).headingLevel():
                spacing.setTopMargin(16)
                spacing.setBottomMargin(6)
                QTextCursor(block).setBlockFormat(spacing)
            block = block.next()


class Manual(QWidget):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle(f"Manual — {NAME}")
        self.page = ""
        self._texts = {page: (manual_folder() / f"{page}.md").read_text("utf-8") for page in PAGES}
        self.reader = having(_Reader(), openLinks=False, styleSheet="font-size: 10pt")
        self.search = having(QLineEdit(), placeholderText="Search", clearButtonEnabled=True, maximumWidth=220)
        self.contents = having(QListWidget(), maximumWidth=220)
        for text in self._texts.values():
            QListWidgetItem(text.partition("\n")[0].lstrip("# "), self.contents)
        self.contents.currentRowChanged.connect(self._show_row)
        self.search.textChanged.connect(self._narrow)
        self.reader.anchorClicked.connect(self._follow)
        row, side = QHBoxLayout(self), QVBoxLayout()
        side.addWidget(self.search)
        side.addWidget(self.contents)
        row.addLayout(side)
        row.addWidget(self.reader, 1)
        self.resize(1100, 760)

    def open_at(self, page: str, section: str = "") -> None:
        self.contents.setCurrentRow(PAGES.index(page))
        block = self.reader.document().begin()
        while section and block.isValid():
            if block.blockFormat().headingLevel() and block.text().lower().replace(" ", "-") == section:
                top = self.reader.document().documentLayout().blockBoundingRect(block).top()
                self.reader.verticalScrollBar().setValue(round(top))
            block = block.next()

    def _show_row(self, row: int) -> None:
        self.page = PAGES[row]
        self.reader.show_page(self._texts[self.page])
        self.reader.moveCursor(QTextCursor.MoveOperation.Start)
        self.reader.find(self.search.text())

    def _narrow(self, words: str) -> None:
        for row, text in enumerate(self._texts.values()):
            self.contents.setRowHidden(row, words.casefold() not in text.casefold())

    def _follow(self, link: QUrl) -> None:
        if link.scheme() == "https":
            QDesktopServices.openUrl(link)
        elif (page := Path(link.path()).stem or self.page) in PAGES:
            self.open_at(page, link.fragment())


def show_manual(window: QWidget, page: str) -> Manual:
    manual = window.findChild(Manual) or Manual(window)
    manual.show()
    manual.raise_()
    manual.open_at(page)
    return manual
