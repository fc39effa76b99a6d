"""The main window: it puts the parts together."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import QByteArray, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QIcon
from PySide6.QtWidgets import QDockWidget, QMainWindow, QStackedWidget, QWidget

from dmri_studio.core.about import NAME, resource
from dmri_studio.core.image import Region
from dmri_studio.core.memory import give_back
from dmri_studio.gui import menus
from dmri_studio.gui.actions import Actions
from dmri_studio.gui.announcer import Announcer
from dmri_studio.gui.commands import analysis, correcting, quality, regions
from dmri_studio.gui.commands.exports import Exports
from dmri_studio.gui.commands.files import Files
from dmri_studio.gui.keeper import Keeper
from dmri_studio.gui.panels.banners import Banners
from dmri_studio.gui.panels.inspector import Inspector
from dmri_studio.gui.panels.layers import LayerList
from dmri_studio.gui.panels.results import ResultsPanel
from dmri_studio.gui.panels.status import StatusBar
from dmri_studio.gui.panels.tables import ResultTable
from dmri_studio.gui.panels.tool_bar import ToolBar
from dmri_studio.gui.panels.welcome import Welcome
from dmri_studio.gui.preferences import Preferences
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Session, featured
from dmri_studio.gui.theme import apply_theme
from dmri_studio.gui.tools.toolbox import Toolbox
from dmri_studio.gui.views.area import LAYOUTS, ViewArea

_Area = Qt.DockWidgetArea
_PLOT_HEIGHT, _BANNER_HEIGHT = 260, 56


class Window(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.preferences = Preferences.load()
        apply_theme("light" if self.preferences.light else "dark")
        self.setWindowIcon(QIcon(str(resource("icons/dmri-studio.svg"))))
        self.setAcceptDrops(True)
        self.session = session = Session(self)
        self.toolbox = Toolbox(session)
        self.keeper = Keeper(session)
        self.files = Files(self, session, self.preferences, self.keeper)
        self.exports = Exports(self, session, self.files)
        self.commands = Actions(self)

        self.area = ViewArea(session, self.toolbox)
        self.welcome = Welcome(self.commands, self.preferences, self.files.open)
        self._centre = QStackedWidget()
        self._centre.addWidget(self.welcome)
        self._centre.addWidget(self.area)
        self.setCentralWidget(self._centre)
        self.banners = Banners(session, self._centre)
        self._centre.installEventFilter(self)
        self.layers = LayerList(session, self.commands)
        self.inspector = Inspector(session, self.commands, self.files.locate)
        self.results = ResultsPanel(session, self.exports.layer, lambda: self.docks["Results"].hide())
        self.docks: dict[str, QDockWidget] = {}
        self._add_dock("Layers", self.layers, _Area.LeftDockWidgetArea)
        self._add_dock("Settings", self.inspector, _Area.RightDockWidgetArea)
        self._add_dock("Results", self.results, _Area.BottomDockWidgetArea)
        self.setCorner(Qt.Corner.BottomRightCorner, _Area.RightDockWidgetArea)
        self.status = StatusBar(session)
        self.setStatusBar(self.status)
        self.area.pointed.connect(self.status.point_at)
        self.status.working.connect(self.welcome.show_work)

        self.commands.connect_all()
        menus.fill_menus(self)
        self.steps = menus.toolbar(self)
        self.tool_bar = ToolBar(session, self.toolbox)
        self.addToolBar(self.steps)
        self.addToolBarBreak()
        self.addToolBar(self.tool_bar)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.toolbox.changed.connect(self._show_3d_for_picking)

        self._restore_layout()
        self._is_empty: bool | None = None
        self._may_close = self._closed = self._planning = False
        session.settled.connect(self._sync)
        session.replaced.connect(self._show_new_study)
        session.replaced.connect(lambda: QTimer.singleShot(1000, self, self._release))  # Once the views have let go.
        self._announcer = Announcer(session, self.commands)
        self._doubts_told: set[str] = set()
        session.edited.connect(self._tell_doubts)
        session.page_wanted.connect(self._show_page)
        self._sync()

    def start_drawing(self) -> None:
        layer = self.session.region
        if not (layer and layer.value and not layer.value.voxel_count and not layer.recipe):
            regions.new_region(self.session)
        if not self.toolbox.tool.draws or self.toolbox.name == "eraser":
            self.toolbox.choose("brush")

    def correct(self) -> None:
        correcting.correct(self.session)
        self.show_results(self.results.correction)

    def move_patches(self) -> None:
        quality.add_patches(self.session)
        self.toolbox.choose("patch")

    def measure(self) -> None:
        of_tracts = (layer := self.session.selected) and layer.kind == "tracts"
        analysis.measure(self.session)
        self.show_results(self.results.tracts if of_tracts else self.results.regions)

    def set_radiological(self, on: bool) -> None:
        self.preferences.radiological = on
        self.session.look(radiological=on)

    def set_light(self, on: bool) -> None:
        self.preferences.light = on
        apply_theme("light" if on else "dark")

    def _add_dock(self, title: str, panel: QWidget, area: Qt.DockWidgetArea) -> None:
        dock = self.docks[title] = having(QDockWidget(title, self), objectName=title)
        dock.setFeatures(QDockWidget.DockWidgetFeature.DockWidgetClosable)
        dock.setTitleBarWidget(QWidget())
        dock.setWidget(panel)
        self.addDockWidget(area, dock)

    def _restore_layout(self) -> None:
        preferences, room = self.preferences, self.screen().availableGeometry()
        if not self.restoreGeometry(QByteArray.fromHex(preferences.geometry.encode())):
            self.resize(min(1560, room.width()), min(980, room.height() - 32))
        self.restoreState(QByteArray.fromHex(preferences.docks.encode()))
        self.area.arrange(preferences.layout if preferences.layout in LAYOUTS else "four")

    def show_results(self, page: QWidget) -> None:
        self.docks["Results"].show()
        self.results.setCurrentWidget(page)
        if not isinstance(page, ResultTable) and self.results.height() < _PLOT_HEIGHT:
            self.resizeDocks([self.docks["Results"]], [_PLOT_HEIGHT], Qt.Orientation.Vertical)

    def _show_new_study(self) -> None:
        self._sync()
        tables = self.session.study.of_kind("table")
        self.docks["Results"].setVisible(any(table.value and table.value.rows for table in tables))
        self._doubts_told = {layer.stamp for layer in self.session.study.layers.values()}
        for layer in featured(self.session.study):
            self._show_page(layer.id)

    def _release(self) -> None:
        if not self.session.study.layers:
            self.area.scene.release()
        give_back()

    def _show_page(self, id: str) -> None:
        self.results.sync()
        if id in self.results.pages:
            self.show_results(self.results.pages[id])

    def _tell_doubts(self) -> None:
        """Those that should not wait until their layer is selected."""
        for layer in self.session.study.layers.values():
            if layer.recipe and layer.value is not None and layer.stamp not in self._doubts_told:
                self._doubts_told.add(layer.stamp)
                if layer.recipe.step_name == "segment-cord" and not layer.edits:
                    self._go_to_cord(layer.value)
                elif layer.recipe.step_name in ("qspace", "axons", "correct"):
                    self.session.note([each for each in layer.notices if not each.is_warning])

    def _go_to_cord(self, cord: Region) -> None:
        voxel = cord.grid.voxel_at(self.session.cursor_mm)
        if self.toolbox.name != "cord" and cord.voxel_count and not (voxel and cord.mask[voxel]):
            self.session.move_cursor(cord.inner_point_mm())

    def _show_3d_for_picking(self) -> None:
        if self.toolbox.name == "pick" and not self.area.scene.isVisible():
            self.area.arrange("3d")

    def _sync(self) -> None:
        study = self.session.study
        name = self.session.name
        self.setWindowTitle(f"{name}{' •' * self.session.modified} — {NAME}" if name else NAME)
        if (empty := not study.layers) != self._is_empty:
            self._is_empty = empty
            self._centre.setCurrentWidget(self.welcome if empty else self.area)
            self.tool_bar.setVisible(not empty)
            for title, dock in self.docks.items():
                dock.setVisible(not empty and title != "Results")
            self.banners.place()
        # A plan has no slices, so its plots take their room.
        planning = bool(study.layers) and all(each.kind in ("table", "coils") for each in study.layers.values())
        if planning != self._planning:
            self._planning = planning
            self.results.offer_scan_tabs(not planning)
            self.tool_bar.setVisible(not empty and not planning)
            self.area.setVisible(not empty and not planning)
            self._centre.setMaximumHeight(_BANNER_HEIGHT if planning else 100_000)
            self.resizeDocks(
                [self.docks["Results"]], [self.height() if planning else _PLOT_HEIGHT], Qt.Orientation.Vertical
            )
            for layer in study.of_kind("table")[-1:] * planning:
                self._show_page(layer.id)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == event.Type.Resize:
            self.banners.place()
        return False

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        event.acceptProposedAction()
        # Later, so that a question about unsaved work does not hold up the program that dropped them.
        QTimer.singleShot(0, self, lambda: self.files.open(paths))

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._may_close:
            self.files.after_saving(self._allow_closing)
        self.shut_down() if self._may_close else event.ignore()

    def _allow_closing(self) -> None:
        self._may_close = True
        QTimer.singleShot(0, self, self.close)

    def shut_down(self) -> None:
        """Stop all work, without asking."""
        if not self._closed:
            self._may_close = self._closed = True
            self.preferences.geometry = bytes(self.saveGeometry().data()).hex()
            self.preferences.docks = bytes(self.saveState().data()).hex()
            self.preferences.layout = self.area.layout_name
            self.preferences.save()
            for other in self.findChildren(QWidget, options=Qt.FindChildOption.FindDirectChildrenOnly):
                if other.isWindow():
                    other.close()
            self.area.scene.shut_down()
            self.session.jobs.close()
            self.keeper.close()
