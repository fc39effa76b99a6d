"""Giving layers their roles in a step, one click each."""

from functools import partial
from html import escape
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel, QSizePolicy, QToolButton, QVBoxLayout, QWidget

from dmri_studio.gui.panels.controls import row_of
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Session
from dmri_studio.study import refresh
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Layer
from dmri_studio.study.step import Input, Trait


class Pair(NamedTuple):
    """A layer that is made by a step, and one that may take a role in it."""

    made: str
    member: str
    label: str


def roles_of(layer: Layer) -> list[Input]:
    return [each for each in layer.recipe.step.inputs.values() if each.count == "list"] if layer.recipe else []


def candidates(session: Session, layer: Layer) -> list[Layer]:
    layers, roles, used = session.study.layers, roles_of(layer), refresh.sources_of(layer)
    return [
        each
        for each in reversed(layers.values())
        if roles
        and each.kind in roles[0].kinds
        and not refresh.depends_on(layers, each.id, layer.id)
        and (layer.kind is REGION or not each.has(Trait.AUTOMATIC) or each.id in used)
    ]


class _Name(QLabel):
    """Shortened to the room that it has."""

    def __init__(self, text: str) -> None:
        super().__init__()
        having(self, textFormat=Qt.TextFormat.PlainText, toolTip=f"<p>{escape(text)}</p>")
        self._whole = text

    def resizeEvent(self, event: object) -> None:
        self.setText(self.fontMetrics().elidedText(self._whole, Qt.TextElideMode.ElideMiddle, self.width()))


class Roles(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._pairs = session, list[Pair]()
        self.buttons: dict[tuple[str, str, str], QToolButton] = {}
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(3)

    def show_pairs(self, pairs: list[Pair]) -> None:
        layers = self._session.study.layers
        if pairs != self._pairs:
            self._pairs, self.buttons = pairs, {}
            for child in self.findChildren(QWidget, options=Qt.FindChildOption.FindDirectChildrenOnly):
                child.hide()
                child.deleteLater()
            for pair in pairs:
                self._add_row(pair)
        for (made, member, role), button in self.buttons.items():
            recipe = layers[made].recipe
            button.setChecked(bool(recipe and member in recipe.inputs.get(role, ())))

    def _add_row(self, pair: Pair) -> None:
        name = _Name(pair.label)
        roles = roles_of(self._session.study.layers[pair.made])
        name.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        buttons = []
        for role in roles:
            text = {"Include": "Incl.", "Exclude": "Excl."}.get(role.label, role.label)
            button = having(
                QToolButton(), text=text, checkable=True, objectName="role", toolTip=f"{role.label}: {role.help}"
            )
            button.clicked.connect(partial(self._toggle, pair, role.name))
            self.buttons[pair.made, pair.member, role.name] = button
            buttons.append(button)
        self._column.addWidget(row_of(QWidget(), name, *buttons))

    def _toggle(self, pair: Pair, chosen: str, *_: object) -> None:
        """A layer has one role at a time."""
        layer = self._session.study.layers[pair.made]
        assert layer.recipe
        had = pair.member in layer.recipe.inputs.get(chosen, ())
        inputs = {
            role.name: tuple(id for id in layer.recipe.inputs.get(role.name, ()) if id != pair.member)
            + (pair.member,) * (role.name == chosen and not had)
            for role in roles_of(layer)
        }
        with self._session.explaining():
            self._session.study.configure(pair.made, inputs=inputs)
