"""The list of a cohort's subjects, with those that need a look first."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor, QIcon
from PySide6.QtWidgets import QInputDialog, QPushButton, QTreeWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from dmri_studio.cohort import task
from dmri_studio.cohort.reporting import counts_in_words
from dmri_studio.core.table import Table
from dmri_studio.display.charts import GREY, ORANGE, RED
from dmri_studio.gui.panels.controls import plain_label, row_of
from dmri_studio.gui.properties import having

_COLORS = {"failed": RED, "outlier": ORANGE, "review": ORANGE, "excluded": GREY, "waiting": GREY}


class ReviewPage(QWidget):
    def __init__(
        self, open_subject: Callable[[str], None], exclude: Callable[[str, str | None], None], run: Callable[[], None]
    ) -> None:
        super().__init__()
        self._exclude = exclude
        self.tree = tree = having(QTreeWidget(), rootIsDecorated=False, wordWrap=True, iconSize=QSize(600, 150))
        tree.setHeaderLabels(["", "Subject", "State", "Quality", "Note"])
        tree.itemDoubleClicked.connect(lambda item: open_subject(item.text(1)))
        tree.currentItemChanged.connect(self._offer)
        self.counts, self._toggle, again = (
            plain_label(wrap=False),
            QPushButton("Exclude…"),
            QPushButton("Run what is missing"),
        )
        self._toggle.clicked.connect(self._ask)
        again.clicked.connect(run)
        column = QVBoxLayout(self)
        column.addWidget(row_of(QWidget(), again, self._toggle, self.counts), 0, Qt.AlignmentFlag.AlignLeft)
        column.addWidget(tree, 1)
        column.addWidget(
            plain_label(
                "Double-click a subject to open it. Correct a region there and save, and the tables follow.", "quiet"
            )
        )

    def show_review(self, review: Table, folder: Path) -> None:
        current, scrolled = self.tree.currentItem(), self.tree.verticalScrollBar().value()
        chosen = current.text(1) if current else ""
        self.tree.clear()
        for row in review.rows:
            item = QTreeWidgetItem(
                self.tree,
                ["", row["key"], row["state"].capitalize(), row["verdict"].capitalize(), row["note"] or row["skipped"]],
            )
            item.setIcon(0, QIcon(str(folder / "subjects" / row["key"] / task.THUMBNAIL)))
            item.setToolTip(4, row["skipped"])
            if color := _COLORS.get(row["state"]):
                item.setForeground(2, QColor(color))
            if row["key"] == chosen:
                self.tree.setCurrentItem(item)
        self.tree.setColumnWidth(0, 616)
        self.tree.resizeColumnToContents(1)
        self.tree.verticalScrollBar().setValue(scrolled)
        self.counts.setText(f"  {counts_in_words(review)}")
        self._offer()

    def _offer(self) -> None:
        item = self.tree.currentItem()
        having(
            self._toggle,
            enabled=bool(item),
            text="Include again" if item and item.text(2) == "Excluded" else "Exclude…",
        )

    def _ask(self) -> None:
        if not (item := self.tree.currentItem()):
            return
        if item.text(2) == "Excluded":
            self._exclude(item.text(1), None)
            return
        reason, accepted = QInputDialog.getText(self, "Exclude", f"Why is {item.text(1)} left out?")
        if accepted:
            self._exclude(item.text(1), reason)
