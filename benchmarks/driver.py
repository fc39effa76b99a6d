"""Works the window as a person would, through the window system's mouse and key events."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import QEventLoop, QPoint, QPointF, Qt, QTimer
from PySide6.QtGui import QImage, QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QComboBox, QWidget

from dmri_studio.display.scene.camera import screen_grid
from dmri_studio.gui.window import Window
from dmri_studio.study.layer import Layer

LEFT, RIGHT, MIDDLE = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton, Qt.MouseButton.MiddleButton
NONE, SHIFT, CONTROL = (
    Qt.KeyboardModifier.NoModifier,
    Qt.KeyboardModifier.ShiftModifier,
    Qt.KeyboardModifier.ControlModifier,
)


def pause(milliseconds: int) -> None:
    """Run the event loop. Unlike `QTest.qWait`, this lets other Python threads run."""
    loop = QEventLoop()
    timer = QTimer(singleShot=True, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(loop.quit)
    timer.start(milliseconds)
    loop.exec()


def pixels_of(image: QImage) -> np.ndarray:
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].astype(int)


class Driver:
    def __init__(self, window: Window) -> None:
        self.window, self.session = window, window.session
        window.show()
        window.activateWindow()
        assert QTest.qWaitForWindowActive(window)
        self._handle = window.windowHandle()

    def layer(self, name: str) -> Layer:
        return self.session.study.named(name)

    def wait_until(self, test: Callable[[], Any], seconds: float = 120) -> None:
        deadline = time.monotonic() + seconds
        while not test():
            if time.monotonic() > deadline:
                raise TimeoutError(f"The window did not get there. It says: {self.window.banners.text}")
            pause(1)

    def settle(self, *, scene: bool = False) -> None:
        """Until all jobs are done and the panels show it; with `scene`, the 3D view too."""
        pause(1)
        views = [*self.window.area.slices, *self.window.area.tiles]
        for _ in range(2):  # The panels may move the views about.
            self.wait_until(lambda: self.session.is_settled and all(e.is_current for e in views if e.isVisible()))
            pause(15)
        if scene:
            self.wait_until(lambda: self.window.area.scene.is_settled)

    def on_slice(self, axis: int, point_mm: ArrayLike) -> QPoint:
        view = self.window.area.slices[axis]
        view.refresh()
        assert view.plane
        return view.viewport().mapTo(self.window, view.to_screen(view.plane.from_world(point_mm)).toPoint())

    def on_scene(self, point_mm: ArrayLike) -> QPoint:
        scene = self.window.area.scene
        x, y, _ = screen_grid(scene.camera, scene.width(), scene.height()).to_voxels(point_mm)
        return scene.mapTo(self.window, QPoint(round(x), round(y)))

    def centre_of(self, widget: QWidget) -> QPoint:
        assert widget.isVisible()
        return widget.mapTo(self.window, widget.rect().center())

    def move(self, at: QPoint) -> None:
        QTest.mouseMove(self._handle, at)

    def down(self, at: QPoint, button: Qt.MouseButton = LEFT, keys: Qt.KeyboardModifier = NONE) -> None:
        self.move(at)
        QTest.mousePress(self._handle, button, keys, at)

    def up(self, at: QPoint, button: Qt.MouseButton = LEFT, keys: Qt.KeyboardModifier = NONE) -> None:
        QTest.mouseRelease(self._handle, button, keys, at)

    def drag(self, *path: QPoint, button: Qt.MouseButton = LEFT, keys: Qt.KeyboardModifier = NONE) -> None:
        """With one point, a click."""
        self.down(path[0], button, keys)
        for at in path[1:]:
            self.move(at)
        self.up(path[-1], button, keys)

    def double_click(self, at: QPoint) -> None:
        QTest.mouseDClick(self._handle, LEFT, NONE, at)

    def wheel(self, at: QPoint, notches: int, keys: Qt.KeyboardModifier = NONE) -> None:
        QTest.wheelEvent(self._handle, QPointF(at), QPoint(0, 120 * notches), QPoint(), keys)

    def keys(self, *sequences: str) -> None:
        for sequence in sequences:
            QTest.keySequence(self._handle, QKeySequence(sequence))

    def press(self, text: str, within: QWidget | None = None) -> None:
        """Click the button that says `text`."""
        self.settle()
        buttons = (within or self.window).findChildren(QAbstractButton)
        self.click(next(each for each in buttons if each.text() == text and each.isVisible()))

    def click(self, widget: QWidget) -> None:
        if self.window.inspector.isAncestorOf(widget):
            self.window.inspector.ensureWidgetVisible(widget)
        self.drag(widget.mapTo(self.window, QPoint(8, widget.height() // 2)))
        self.settle()

    def command(self, name: str) -> None:
        self.window.commands[name].trigger()
        self.settle()

    def control(self, label: str) -> Any:
        assert self.window.inspector.form
        return self.window.inspector.form.controls[label]

    def choose(self, label: str, text: str) -> None:
        box: QComboBox = self.control(label)
        box.showPopup()
        view = box.view()
        item = view.model().index(box.findText(text), 0)
        assert item.isValid(), f"{label} does not offer {text}"
        view.setCurrentIndex(item)
        QTest.keyClick(view, Qt.Key.Key_Return)
        self.wait_until(lambda: QApplication.activePopupWidget() is None)
        self.settle()

    def type_into(self, field: QWidget, text: str) -> None:
        self.click(field)
        self.keys("Ctrl+A")
        QTest.keyClicks(field, text)
        self.keys("Return")
        field.clearFocus()
        self.settle()

    def in_list(self, name: str, column: int = 1) -> QPoint:
        tree = self.window.layers.tree
        (item,) = tree.findItems(name, Qt.MatchFlag.MatchExactly, 1)
        return tree.viewport().mapTo(self.window, tree.visualRect(tree.indexFromItem(item, column)).center())

    def select(self, name: str) -> None:
        self.drag(self.in_list(name))
        self.settle()

    def scene_pixels(self) -> np.ndarray:
        self.settle(scene=True)
        return pixels_of(self.window.area.scene.grab().toImage())
