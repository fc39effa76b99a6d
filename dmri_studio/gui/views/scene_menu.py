"""The choices of the 3D view, as buttons in its corner."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QActionGroup
from PySide6.QtWidgets import QHBoxLayout, QMenu, QToolButton

from dmri_studio.display.planes import PLANE_NAMES
from dmri_studio.display.scene.camera import VIEWPOINTS
from dmri_studio.gui.marks import INK
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Session
from dmri_studio.gui.theme import icon
from dmri_studio.gui.views.scene_view import SceneView

_SLABS_MM = (5, 10, 20, 40, 80)


def add_scene_menus(session: Session, scene: SceneView) -> list[QMenu]:
    row = QHBoxLayout(scene)
    row.setContentsMargins(2, 2, 2, 2)
    row.setSpacing(0)
    row.addStretch()
    menus = []
    for title, picture, fill in (
        ("3D viewpoint", "rotate-3d", _viewpoints),
        ("Slices in 3D", "layers-triple-outline", _slices),
        ("Clip 3D to a slab", "arrow-collapse-vertical", _slab),
    ):
        menu = QMenu(title, scene)
        menu.aboutToShow.connect(menu.clear)
        menu.aboutToShow.connect(partial(fill, menu, session, scene))
        button = having(QToolButton(), icon=icon(picture, INK), toolTip=title, objectName="overView")
        button.setMenu(menu)
        button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        row.addWidget(button, alignment=Qt.AlignmentFlag.AlignTop)
        menus.append(menu)
    return menus


def _viewpoints(menu: QMenu, session: Session, scene: SceneView) -> None:
    for name in VIEWPOINTS:
        menu.addAction(name, partial(scene.look_from, name))
    if scene.trouble:
        menu.addSeparator()
        menu.addAction("Try to start 3D again", scene.restart)


def _choice(
    menu: QMenu, text: str, chosen: bool, session: Session, group: QActionGroup | None = None, **change: object
) -> None:
    action = menu.addAction(text, lambda: session.look(**change))
    action.setCheckable(True)
    action.setChecked(chosen)
    if group:
        group.addAction(action)


def _slices(menu: QMenu, session: Session, scene: SceneView) -> None:
    now = session.view.slices_in_3d
    for axis in (2, 1, 0):
        toggled = tuple(shown != (each == axis) for each, shown in enumerate(now))
        _choice(menu, PLANE_NAMES[axis], now[axis], session, slices_in_3d=toggled)
    menu.addSeparator()
    menu.addAction("Hide all" if any(now) else "Show all", lambda: session.look(slices_in_3d=(not any(now),) * 3))


def _slab(menu: QMenu, session: Session, scene: SceneView) -> None:
    view, axes, sizes = session.view, QActionGroup(menu), QActionGroup(menu)
    for axis in (None, 2, 1, 0):
        text = "No slab" if axis is None else f"Around the {PLANE_NAMES[axis].lower()} slice"
        _choice(menu, text, view.slab_axis == axis, session, axes, slab_axis=axis)
    menu.addSeparator()
    for size in _SLABS_MM:
        _choice(menu, f"{size} mm thick", view.slab_mm == size, session, sizes, slab_mm=float(size))
