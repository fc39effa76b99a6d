"""The row of tools, with the options of the one in hand."""

from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import Any

from PySide6.QtCore import QSize
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QPushButton, QSizePolicy, QStackedWidget, QToolBar, QWidget

from dmri_studio.gui.bindings import TOOLS, keys_text
from dmri_studio.gui.panels.controls import Switch, control_for, plain_label, row_of
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Session
from dmri_studio.gui.theme import icon
from dmri_studio.gui.tools.toolbox import Toolbox


class ToolBar(QToolBar):
    def __init__(self, session: Session, toolbox: Toolbox) -> None:
        super().__init__("Tools")
        having(self, movable=False, iconSize=QSize(18, 18), objectName="tools")
        self._session, self._toolbox = session, toolbox
        self.tools: dict[str, QAction] = {}
        self.controls: dict[str, dict[str, Any]] = {}
        group = QActionGroup(self)
        for _, names in groupby(TOOLS, lambda name: TOOLS[name].group):
            for name in names:
                binding = TOOLS[name]
                action = self.tools[name] = QAction(icon(binding.icon), binding.text, group, checkable=True)
                action.setShortcuts([QKeySequence(key) for key in binding.keys])
                action.setToolTip(f"<b>{binding.text}</b> ({keys_text(binding)})<br>{binding.tip}")
                action.triggered.connect(partial(self._use, partial(toolbox.choose, name)))
                self.addAction(action)
            self.addSeparator()
        self._pages: dict[str, QWidget] = {}
        self._options = QStackedWidget()
        self._options.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        holder = row_of(QWidget(), self._options)
        holder.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.addWidget(holder)
        toolbox.changed.connect(self.sync)
        session.settled.connect(self.sync)
        self.sync()

    def sync(self) -> None:
        name, tool = self._toolbox.name, self._toolbox.tool
        self.tools[name].setChecked(True)
        if name not in self._pages:
            self._pages[name] = self._page(name)
            self._options.addWidget(self._pages[name])
        self._options.setCurrentWidget(self._pages[name])
        for option in tool.options:
            self.controls[name][option].show_value(tool.option(option))

    def _page(self, name: str) -> QWidget:
        tool, controls = self._toolbox.tool, self.controls.setdefault(name, {})
        widgets: list[QWidget] = []
        for option, setting in tool.options.items():
            control = controls[option] = control_for(setting)
            control.chosen.connect(lambda value, key=option: self._use(partial(tool.set_option, key, value)))
            if not isinstance(control, Switch):
                control.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
                control.setFixedWidth((control.sizeHint().width() if setting.choices else control.minimumWidth()) + 8)
                widgets.append(plain_label(f" {setting.label}", wrap=False))
            widgets.append(control)
        for label, call in tool.buttons().items():
            controls[label] = button = having(QPushButton(label), objectName="small")
            button.clicked.connect(partial(self._use, call))
            widgets.append(button)
        hint = plain_label(f"  {TOOLS[name].tip}", "quiet", wrap=False)
        hint.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        return row_of(QWidget(), *widgets, hint)

    def _use(self, call: Callable[[], None], *_: object) -> None:
        with self._session.explaining():
            call()
