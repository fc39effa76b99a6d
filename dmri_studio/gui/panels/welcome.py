"""What an empty window shows."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QIcon, QShowEvent
from PySide6.QtWidgets import QLabel, QPushButton, QVBoxLayout, QWidget

from dmri_studio.core.about import DISCLAIMER, NAME, resource
from dmri_studio.gui.panels.controls import plain_label, row_of
from dmri_studio.gui.preferences import Preferences
from dmri_studio.gui.properties import having


def recent_name(path: str) -> str:
    return f"{Path(path).name}  ·  {Path(path).parent.name}".replace("&", "&&")


class Welcome(QWidget):
    def __init__(
        self, actions: Mapping[str, QAction], preferences: Preferences, open: Callable[[list[Path]], None]
    ) -> None:
        super().__init__()
        self._preferences, self._open = preferences, open
        logo = QLabel()
        logo.setPixmap(QIcon(str(resource("icons/dmri-studio.svg"))).pixmap(88, 88))
        buttons = []
        for name, text in (("open", "Open a scan…"), ("open-folder", "Open a folder…"), ("demo", "Try the demo")):
            buttons.append(having(QPushButton(text), objectName="primary" if name == "open" else "large"))
            buttons[-1].clicked.connect(actions[name].trigger)
        tutorials = having(QPushButton("New here? Follow a tutorial"), objectName="link")
        tutorials.clicked.connect(actions["tutorials"].trigger)
        self._recent = [having(QPushButton(), objectName="link") for _ in range(5)]
        self.hint = plain_label(style="quiet", wrap=False)
        column = QVBoxLayout(self)
        column.addStretch(2)
        for widget in (
            logo,
            plain_label(NAME, "brand", wrap=False),
            self.hint,
            row_of(QWidget(), *buttons),
            tutorials,
            *self._recent,
        ):
            column.addWidget(widget, alignment=Qt.AlignmentFlag.AlignHCenter)
            column.addSpacing(0 if widget in self._recent else 10)
        column.addStretch(3)
        column.addWidget(plain_label(DISCLAIMER, "quiet", wrap=False), alignment=Qt.AlignmentFlag.AlignHCenter)
        for number, button in enumerate(self._recent):
            button.clicked.connect(partial(self._open_recent, number))
        self.show_work("")

    def show_work(self, work: str) -> None:
        self.hint.setText(work or "Drop a diffusion scan or a DICOM folder here.")

    def showEvent(self, event: QShowEvent) -> None:
        for number, button in enumerate(self._recent):
            button.setVisible(number < len(self._preferences.recent))
            for path in self._preferences.recent[number : number + 1]:
                button.setText(recent_name(path))

    def _open_recent(self, number: int, *_: object) -> None:
        self._open([Path(self._preferences.recent[number])])
