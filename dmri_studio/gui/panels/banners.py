"""Messages that float over the top of the views, so that nothing shifts under the mouse."""

import time
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QFrame, QHBoxLayout, QPushButton, QToolButton, QWidget

from dmri_studio.gui.panels.controls import plain_label
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Message, Session
from dmri_studio.gui.theme import icon

_LOOKS = {
    "done": ("check-circle-outline", "accent"),
    "note": ("information-outline", "accent"),
    "warning": ("alert-outline", "warning"),
    "error": ("alert-circle-outline", "danger"),
}
_DONE_MS = 7000
_READING_SECONDS = 10


class Banners:
    def __init__(self, session: Session, over: QWidget) -> None:
        self._session, self._over = session, over
        self.shown: dict[str, tuple[Message, QFrame]] = {}
        self._revision, self._noted_at = 0, 0.0
        session.message.connect(self.show)
        session.replaced.connect(self._clear)
        session.edited.connect(self._move_on)

    @property
    def text(self) -> str:
        return "\n".join(message.text for message, _ in self.shown.values())

    def show(self, message: Message) -> None:
        self.remove(message.topic)
        if not message.text:
            return
        self._revision = self._session.study.revision
        if message.topic == "notices":
            self._noted_at = time.monotonic()
        frame = having(QFrame(self._over), objectName=f"banner_{message.level}")
        row = QHBoxLayout(frame)
        row.setContentsMargins(10, 6, 6, 6)
        sign, text = plain_label(wrap=False), plain_label(message.text)
        sign.setPixmap(icon(*_LOOKS[message.level]).pixmap(18, 18))
        text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        row.addWidget(sign)
        row.addWidget(text, 1)
        for label, call in message.buttons:
            row.addWidget(button := QPushButton(label))
            button.clicked.connect(partial(self._press, message.topic, call))
        row.addWidget(close := having(QToolButton(), icon=icon("close"), toolTip="Dismiss"))
        close.clicked.connect(lambda: self.remove(message.topic))
        if message.level == "done":
            timer = QTimer(frame, singleShot=True)
            timer.timeout.connect(lambda: self.remove(message.topic))
            timer.start(_DONE_MS)
        self.shown[message.topic] = message, frame
        frame.show()
        self.place()

    def remove(self, topic: str) -> None:
        if topic in self.shown:
            _, frame = self.shown.pop(topic)
            frame.hide()
            frame.deleteLater()
            self.place()

    def place(self) -> None:
        top, width = 8, min(self._over.width() - 24, 720)
        for _, frame in self.shown.values():
            frame.setGeometry((self._over.width() - width) // 2, top, width, frame.heightForWidth(width))
            frame.raise_()
            top += frame.height() + 6

    def _press(self, topic: str, call: Callable[[], None], *_: object) -> None:
        self.remove(topic)
        with self._session.explaining():
            call()

    def _clear(self) -> None:
        for topic in [each for each in self.shown if not each.startswith(("recovery", "autosave", "fonts"))]:
            self.remove(topic)

    def _move_on(self) -> None:
        """A refusal is old news once the person has done something else. So is a notice that there was time to read."""
        if self._session.study.revision != self._revision:
            self.remove("general")
            if time.monotonic() - self._noted_at > _READING_SECONDS:
                self.remove("notices")
