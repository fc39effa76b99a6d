"""Where each action stands in the menus and the toolbar."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu, QMenuBar, QSizePolicy, QToolBar, QToolButton, QWidget

from dmri_studio.gui.actions import Actions, Call
from dmri_studio.gui.bindings import ACTIONS
from dmri_studio.gui.commands.files import Files
from dmri_studio.gui.panels.welcome import recent_name
from dmri_studio.gui.preferences import Preferences
from dmri_studio.gui.properties import having
from dmri_studio.gui.views.area import LAYOUTS
from dmri_studio.study import catalogue

# The window's own entries. A bar parts the groups of a menu, to which features add theirs.
# Names in capitals are submenus.
_OWN = {
    "File": "open open-folder RECENT import-regions DEMOS | save save-as | report export-layer "
    "export-labels export-all screenshot | close quit",
    "Edit": "undo redo | rename duplicate delete | copy-command",
    "Region": "draw locate-region",
    "Cohort": "batch batch-table | open-cohort",
    "View": "layout-four layout-one layout-3d layout-lightbox | reset-views SCENE | radiological smooth-pixels "
    "crosshair light | PANELS",
    "Help": "manual tutorials shortcuts | about",
}


def fill_menus(bar: QMenuBar, actions: Actions, special: Mapping[str, Sequence[QAction]]) -> None:
    """`special` gives the entries of the names in capitals."""
    declared = (place.partition("/")[0] for each in ACTIONS.values() for place in each.menus)
    letters: set[str] = set()
    for title in dict.fromkeys(("File", "Edit", *catalogue.menu_titles(), *declared, "View", "Help")):
        at = next((n for n, letter in enumerate(title.lower()) if letter not in letters), 0)
        letters.add(title[at].lower())
        menu = bar.addMenu(f"{title[:at]}&{title[at:]}")
        own = enumerate(_OWN.get(title, "").split("|"))
        groups = {n: [e for name in names.split() for e in special.get(name) or [actions[name]]] for n, names in own}
        _add_declared(menu, title, groups, actions)
        for number in sorted(groups):
            menu.addSeparator()
            menu.addActions(groups[number])


def _add_declared(menu: QMenu, title: str, groups: dict[int, list[QAction]], actions: Actions) -> None:
    submenus: dict[str, QMenu] = {}
    for name, action in ACTIONS.items():
        for place, group in action.menus.items():
            top, _, inner = place.partition("/")
            if top == title and not inner:
                groups.setdefault(group, []).append(actions[name])
            elif top == title:
                if inner not in submenus:
                    submenus[inner] = QMenu(inner, menu)
                    groups.setdefault(group, []).append(submenus[inner].menuAction())
                submenus[inner].addAction(actions[name])


def toolbar(actions: Actions) -> QToolBar:
    """The usual path, from left to right."""
    bar = having(QToolBar("Steps"), movable=False, iconSize=QSize(20, 20), objectName="steps")
    for name in catalogue.toolbar_actions():
        bar.addAction(actions[name])
        button = bar.widgetForAction(actions[name])
        assert isinstance(button, QToolButton)
        button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        if more := [actions[other] for other, each in ACTIONS.items() if each.under == name]:
            button.setMenu(menu := QMenu(bar))
            menu.addActions(more)
            menu.aboutToHide.connect(partial(button.setAttribute, Qt.WidgetAttribute.WA_UnderMouse, False))
            button.setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)
    space = QWidget()
    space.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
    bar.addWidget(space)
    bar.addActions([actions[name] for name in ("undo", "redo", "save", "screenshot", "manual")])
    bar.addSeparator()
    bar.addActions([actions[f"layout-{name}"] for name in LAYOUTS])
    return bar


def demos_menu(parent: QWidget, actions: Actions, files: Files) -> QMenu:
    menu = QMenu("Demos", parent)
    _fill(menu, actions, ((each.title, partial(files.demo, name)) for name, each in catalogue.demos().items()))
    return menu


def recent_menu(parent: QWidget, actions: Actions, files: Files, preferences: Preferences) -> QMenu:
    def refill() -> None:
        menu.clear()
        _fill(menu, actions, ((recent_name(path), partial(files.open, [Path(path)])) for path in preferences.recent))
        if not preferences.recent:
            menu.addAction("Nothing yet").setEnabled(False)

    menu = QMenu("Open recent", parent)
    menu.aboutToShow.connect(refill)
    return menu


def _fill(menu: QMenu, actions: Actions, entries: Iterable[tuple[str, Call]]) -> None:
    for text, call in entries:
        menu.addAction(text).triggered.connect(partial(actions.run, call, object))
