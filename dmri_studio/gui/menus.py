"""Where each action stands in the menus and the toolbar."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QMenu, QSizePolicy, QToolBar, QToolButton, QWidget

from dmri_studio.gui.actions import Call
from dmri_studio.gui.commands import analysis
from dmri_studio.gui.panels.welcome import recent_name
from dmri_studio.gui.properties import having
from dmri_studio.gui.views.area import LAYOUTS
from dmri_studio.study.steps.tracking import METHODS
from dmri_studio.workflows.names import DEMOS

if TYPE_CHECKING:
    from dmri_studio.gui.window import Window


# A bar parts the groups of a menu. Names in capitals are submenus.
_MENUS = {
    "&File": "open open-folder RECENT import-regions DEMOS | save save-as | report export-layer "
    "export-maps export-fsl export-labels export-all screenshot | close quit",
    "&Edit": "undo redo | rename duplicate delete | copy-command",
    "&Scan": "correct correct-reverse correct-field_map correct-reference | shift-map noise-map | register | gradients",
    "&Quality": "quality snr snr-map snr-patches | repeats rescan rank-protocols uniformity | sense reconstruct",
    "&Analysis": "fit fit-brain fit-cord add-map | track METHODS track-all | measure slice-stats pva "
    "pva-weights signal | lesions midline | tissue tissue-masks | callosum callosum-parts",
    "&Cord": "segment-cord cord-clicks | place-landmarks open-landmarks | cord-area slice-stats profile | "
    "centre-line sectors cord-adc",
    "&Microstructure": "timings qspace axons | protocol simulate",
    "&Region": "draw threshold grow tract-region locate-region | copy-up copy-down interpolate | erode dilate smooth "
    "largest fill-holes | mirror union intersection difference",
    "&Tracts": "dissect merge | profile open-normative build-normative | "
    "density visits tract-region | arrival alignment",
    "C&ohort": "batch batch-table | open-cohort statistics",
    "&View": "layout-four layout-one layout-3d layout-lightbox | reset-views SCENE | radiological smooth-pixels "
    "crosshair light | PANELS",
    "&Help": "manual tutorials shortcuts | about",
}
# What the arrow beside a button of the toolbar offers.
_MORE = {
    "open": "open-folder import-regions",
    "correct": "correct-reverse correct-field_map correct-reference register",
    "fit": "fit-brain fit-cord",
    "measure": "slice-stats pva profile cord-area lesions tissue",
}


def fill_menus(window: Window) -> None:
    recent = QMenu("Open recent", window)
    recent.aboutToShow.connect(lambda: _list_recent(window, recent))
    demos = _menu(window, "Demos", ((text, partial(window.files.demo, name)) for name, text in DEMOS.items()))
    special = {
        "RECENT": [recent.menuAction()],
        "DEMOS": [demos.menuAction()],
        "METHODS": [_methods(window).menuAction()],
        "SCENE": [menu.menuAction() for menu in window.area.scene_menus],
        "PANELS": [dock.toggleViewAction() for dock in window.docks.values()],
    }
    for title, names in _MENUS.items():
        menu = window.menuBar().addMenu(title)
        for name in names.split():
            menu.addSeparator() if name == "|" else menu.addActions(special.get(name) or [window.commands[name]])


def toolbar(window: Window) -> QToolBar:
    """The usual path, from left to right."""
    bar = having(QToolBar("Steps"), movable=False, iconSize=QSize(20, 20), objectName="steps")
    for name in ("open", "quality", "correct", "fit", "draw", "track", "measure", "report"):
        bar.addAction(window.commands[name])
        button = bar.widgetForAction(window.commands[name])
        assert isinstance(button, QToolButton)
        button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        if name in (*_MORE, "track"):
            button.setMenu(menu := _methods(window) if name == "track" else QMenu(bar))
            menu.addActions([window.commands[each] for each in _MORE.get(name, "").split()])
            menu.aboutToHide.connect(partial(button.setAttribute, Qt.WidgetAttribute.WA_UnderMouse, False))
            button.setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)
    space = QWidget()
    space.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
    bar.addWidget(space)
    bar.addActions([window.commands[name] for name in ("undo", "redo", "save", "screenshot", "manual")])
    bar.addSeparator()
    bar.addActions([window.commands[f"layout-{name}"] for name in LAYOUTS])
    return bar


def _menu(window: Window, title: str, entries: Iterable[tuple[str, Call]], menu: QMenu | None = None) -> QMenu:
    menu = menu or QMenu(title, window)
    for text, call in entries:
        menu.addAction(text).triggered.connect(partial(window.commands.run, call, object))
    return menu


def _methods(window: Window) -> QMenu:
    return _menu(
        window, "Track by", ((text, partial(analysis.track, window.session, name)) for name, text in METHODS.items())
    )


def _list_recent(window: Window, menu: QMenu) -> None:
    menu.clear()
    paths = window.preferences.recent
    _menu(window, "", ((recent_name(path), partial(window.files.open, [Path(path)])) for path in paths), menu)
    if not paths:
        menu.addAction("Nothing yet").setEnabled(False)
