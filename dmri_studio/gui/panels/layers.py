"""The list of layers, with the topmost first."""

from collections.abc import Mapping

from PySide6.QtCore import QPoint, QSignalBlocker, QSize, Qt
from PySide6.QtGui import QAction, QIcon
from PySide6.QtWidgets import QHeaderView, QMenu, QToolBar, QTreeWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from dmri_studio.gui import lettering
from dmri_studio.gui.bindings import ACTIONS
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Session
from dmri_studio.gui.theme import icon
from dmri_studio.study import refresh
from dmri_studio.study.layer import Layer

_EYE, _NAME, _STATE = range(3)
_ID = Qt.ItemDataRole.UserRole


def _can_hide(layer: Layer) -> bool:
    return layer.kind.is_drawn or bool(layer.topic and layer.topic.marks)


class LayerList(QWidget):
    def __init__(self, session: Session, actions: Mapping[str, QAction]) -> None:
        super().__init__()
        having(self, minimumWidth=170)
        self._session, self._actions = session, actions
        self._shown: object = None
        self.tree = tree = having(
            QTreeWidget(), columnCount=3, headerHidden=True, rootIsDecorated=False, objectName="layers"
        )
        tree.header().setStretchLastSection(False)
        tree.header().setMinimumSectionSize(10)
        tree.header().setSectionResizeMode(_NAME, QHeaderView.ResizeMode.Stretch)
        tree.setColumnWidth(_EYE, 28)
        tree.setColumnWidth(_STATE, 24)
        tree.setEditTriggers(QTreeWidget.EditTrigger.NoEditTriggers)
        tree.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        tree.currentItemChanged.connect(self._select)
        tree.itemClicked.connect(self._click)
        tree.itemDoubleClicked.connect(
            lambda item, column: self.rename() if column == _NAME else self._click(item, column)
        )
        tree.itemChanged.connect(lambda item: session.study.rename(item.data(_EYE, _ID), item.text(_NAME)))
        tree.customContextMenuRequested.connect(self._offer_menu)
        buttons = having(QToolBar(), iconSize=QSize(16, 16), objectName="layerButtons")
        buttons.addActions([actions[name] for name in ("new-region", "duplicate", "raise", "lower", "delete")])
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(tree)
        column.addWidget(buttons)
        session.settled.connect(self.sync)

    def sizeHint(self) -> QSize:
        return QSize(230, 400)

    def rename(self) -> None:
        self.sync()
        if item := self.tree.currentItem():
            self.tree.editItem(item, _NAME)

    def sync(self) -> None:
        session, tree = self._session, self.tree
        layers = list(reversed(session.study.layers.values()))
        drawn_in = session.region if session.drawing else None
        rows = [
            (each.id, each.name, each.topic_name, each.display.visible, each.display.color, self._state(each, drawn_in))
            for each in layers
        ]
        shown = rows, session.selected and session.selected.id
        if shown == self._shown or tree.state() == QTreeWidget.State.EditingState:
            return
        self._shown = shown
        with QSignalBlocker(tree):
            while tree.topLevelItemCount() > len(layers):
                tree.takeTopLevelItem(tree.topLevelItemCount() - 1)
            for number, layer in enumerate(layers):
                item = tree.topLevelItem(number) or QTreeWidgetItem(tree)
                self._fill(item, layer, rows[number][-1])
                if layer is session.selected:
                    tree.setCurrentItem(item, _NAME)

    def _state(self, layer: Layer, drawn_in: Layer | None) -> tuple[str, str, str]:
        """An icon, its colour and its meaning."""
        state = refresh.state_of(self._session.study.layers, layer.id)
        if layer.error:
            return "alert-circle", "danger", "Failed. Select it to see why."
        if state == "stale":
            return "update", "warning", "Out of date. Select it to update it."
        if state == "due" and not self._session.gesture:
            return "timer-sand", "quiet", "Being worked out"
        if layer.warnings:
            return "alert-outline", "warning", "Probably wrong. Select it to see why."
        if layer.display.locked:
            return "lock", "quiet", "Locked"
        return ("pencil", "accent", "The tools draw in this region") if layer is drawn_in else ("", "", "")

    def _fill(self, item: QTreeWidgetItem, layer: Layer, state: tuple[str, str, str]) -> None:
        look = layer.display
        item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
        item.setData(_EYE, _ID, layer.id)
        eye = icon("eye-outline") if look.visible else icon("eye-off-outline", "quiet")
        item.setIcon(_EYE, eye if _can_hide(layer) else QIcon())
        item.setToolTip(_EYE, "Show or hide")
        item.setIcon(_NAME, icon(layer.kind.icon, look.color if layer.kind.is_marked else "quiet"))
        lettering.check_fonts(layer.name)  # It is edited here, so it gets no unseen marks.
        item.setText(_NAME, layer.name)
        item.setIcon(_STATE, icon(*state[:2]))
        item.setToolTip(_STATE, state[2])

    def _layer(self, item: QTreeWidgetItem | None) -> Layer | None:
        return self._session.study.layers.get(item.data(_EYE, _ID)) if item else None

    def _select(self, item: QTreeWidgetItem | None) -> None:
        if layer := self._layer(item):
            self._session.select(layer)
            self._session.page_wanted.emit(layer.id)

    def _click(self, item: QTreeWidgetItem, column: int) -> None:
        if column == _EYE and (layer := self._layer(item)) and _can_hide(layer):
            self._session.study.show(layer.id, visible=not layer.display.visible)

    def _offer_menu(self, at: QPoint) -> None:
        if layer := self._layer(self.tree.itemAt(at)):
            self._session.select(layer)
            self._session.settled.emit()
            menu = QMenu(self)
            menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            for group in (
                [name for name, each in ACTIONS.items() if layer.kind.name in each.context],
                ("export-layer", "copy-command"),
                ("rename", "duplicate", "delete"),
            ):
                menu.addActions([self._actions[name] for name in group])
                menu.addSeparator()
            menu.popup(self.tree.viewport().mapToGlobal(at))
