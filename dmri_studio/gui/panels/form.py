"""Rows of controls that follow a layer."""

from collections.abc import Callable
from typing import Any, TypeVar

from PySide6.QtCore import QMargins, Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QCheckBox, QFormLayout, QGridLayout, QSizePolicy, QToolButton, QWidget

from dmri_studio.gui.panels.controls import plain_label
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Session
from dmri_studio.gui.theme import icon
from dmri_studio.study.layer import Layer
from dmri_studio.study.study import Study

Test = Callable[[Layer], object]
Row = TypeVar("Row", bound=QWidget)


class Form(QWidget):
    # It is about to follow another layer, or to be hidden.
    left = Signal()

    def __init__(self, session: Session, layer_id: str, parent: QWidget, *, nested: bool = False) -> None:
        super().__init__(parent)
        self.session, self.id = session, layer_id
        self.controls: dict[str, Any] = {}
        self._rows = QFormLayout(self)
        self._rows.setContentsMargins(QMargins() if nested else QMargins(10, 8, 10, 10))
        self._rows.setVerticalSpacing(5)
        self._rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._followers: list[Callable[[Layer], object]] = []

    @property
    def study(self) -> Study:
        return self.session.study

    @property
    def layer(self) -> Layer:
        return self.study.layers[self.id]

    def add(self, label: str, widget: Row, when: Test | None = None) -> Row:
        """A row, shown only `when` the layer passes the test. With no label, it spans the form."""
        if label and not isinstance(widget, QCheckBox):
            self._rows.addRow(name := plain_label(label, "quiet", wrap=False), widget)
            name.setToolTip(widget.toolTip())
        else:
            self._rows.addRow(widget)
        self.controls[label] = widget
        if when:
            self.follow(lambda layer: self._set_shown(widget, bool(when(layer))))
        return widget

    def bind(self, control: Any, read: Callable[[Layer], object], write: Callable[[Any], None]) -> Any:
        def chosen(value: Any) -> None:
            with self.session.explaining():
                if self.id in self.study.layers:
                    write(value)
            self.session.redraw()

        control.chosen.connect(chosen)
        self.follow(lambda layer: None if control.isHidden() else control.show_value(read(layer)))
        return control

    def field(
        self,
        label: str,
        control: Any,
        read: Callable[[Layer], object],
        write: Callable[[Any], None],
        when: Test | None = None,
    ) -> None:
        self.bind(self.add(label, control, when), read, write)

    def heading(self, text: str, when: Test | None = None) -> None:
        self.add("", plain_label(text.upper(), "heading", wrap=False), when)

    def text(self, style: str, read: Callable[[Layer], str]) -> None:
        label = self.add("", plain_label(style=style), read)
        label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.follow(lambda layer: label.setText(read(layer)))

    def buttons(self, actions: list[QAction], when: Test | None = None) -> None:
        holder = QWidget()
        grid = QGridLayout(holder)
        grid.setContentsMargins(0, 2, 0, 0)
        grid.setSpacing(4)
        for number, action in enumerate(actions):
            button = having(QToolButton(), objectName="formButton")
            button.setDefaultAction(action)
            button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextOnly)
            grid.addWidget(button, *divmod(number, 2))
        self.add("", holder, when)

    def action(self, text: str, tip: str, call: Callable[[], None]) -> QAction:
        def triggered() -> None:
            with self.session.explaining():
                call()

        action = QAction(text, self, toolTip=tip)
        action.triggered.connect(triggered)
        return action

    def fold(self, fill: Callable[["Form"], None]) -> None:
        """Rare settings, behind a button. They are made when first unfolded."""
        more = having(QToolButton(), text="More settings", checkable=True, objectName="fold")
        more.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.add("", more)
        inner = self.add("", Form(self.session, self.id, self, nested=True), lambda _: more.isChecked())

        def follow(layer: Layer) -> None:
            inner.id = layer.id
            more.setIcon(icon("chevron-down" if more.isChecked() else "chevron-right", "quiet"))
            if more.isChecked() and not inner.controls:
                fill(inner)
                self.controls |= inner.controls
            inner.sync()

        self.follow(follow)
        more.toggled.connect(lambda _: self.sync())

    def follow(self, follower: Callable[[Layer], object]) -> None:
        self._followers.append(follower)

    def sync(self) -> None:
        if self.id in self.study.layers:
            for follower in self._followers:
                follower(self.layer)

    def _set_shown(self, widget: QWidget, shown: bool) -> None:
        if self._rows.isRowVisible(widget) != shown:
            self._rows.setRowVisible(widget, shown)
