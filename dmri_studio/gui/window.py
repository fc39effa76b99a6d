"""The main window: it puts the parts together."""

from pathlib import Path

from PySide6.QtCore import QByteArray, QEvent, QObject, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QIcon
from PySide6.QtWidgets import QDockWidget, QMainWindow, QStackedWidget, QWidget

from dmri_studio.core.about import NAME, resource
from dmri_studio.core.memory import give_back
from dmri_studio.gui import lettering, menus, wiring
from dmri_studio.gui.actions import Actions
from dmri_studio.gui.announcer import Announcer
from dmri_studio.gui.commands.exports import Exports
from dmri_studio.gui.commands.files import Files
from dmri_studio.gui.desk import WindowDesk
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
from dmri_studio.gui.session import Message, Session, featured
from dmri_studio.gui.theme import apply_theme
from dmri_studio.gui.tools.toolbox import Toolbox
from dmri_studio.gui.views.area import LAYOUTS, ViewArea
from dmri_studio.study.kinds.tables import TABLE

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
        self.desk = WindowDesk(self, session, self.files, self.exports, self.toolbox)
        self.commands = Actions(self, self.desk)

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

        self._connect_actions()
        self.steps = menus.toolbar(self.commands)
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
        self._announcer = Announcer(session, self.commands, self.toolbox)
        self.desk.tab_wanted.connect(lambda name: self.show_results(self.results.tabs[name]))
        session.page_wanted.connect(self._show_page)
        lettering.fonts.lacking.connect(self._tell_of_fonts, Qt.ConnectionType.QueuedConnection)
        self._sync()

    def _connect_actions(self) -> None:
        actions = self.commands
        wiring.connect_files(actions, self.desk, self.exports, self.area)
        wiring.connect_layers(actions, self.session, self.layers, self.toolbox)
        wiring.connect_view(actions, self.session, self.area, self.preferences)
        actions.sync()
        special = {
            "RECENT": [menus.recent_menu(self, actions, self.files, self.preferences).menuAction()],
            "DEMOS": [menus.demos_menu(self, actions, self.files).menuAction()],
            "SCENE": [menu.menuAction() for menu in self.area.scene_menus],
            "PANELS": [dock.toggleViewAction() for dock in self.docks.values()],
        }
        menus.fill_menus(self.menuBar(), actions, special)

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
        tables = self.session.study.of_kind(TABLE)
        self.docks["Results"].setVisible(any(table.value and table.value.rows for table in tables))
        for layer in featured(self.session.study):
            self._show_page(layer.id)

    def _tell_of_fonts(self, text: str) -> None:
        self.session.message.emit(Message(text, topic="fonts"))

    def _release(self) -> None:
        if not self.session.study.layers:
            self.area.scene.release()
        give_back()

    def _show_page(self, id: str) -> None:
        self.results.sync()
        if id in self.results.pages:
            self.show_results(self.results.pages[id])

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
        planning = bool(study.layers) and not any(each.kind.is_drawn for each in study.layers.values())
        if planning != self._planning:
            self._planning = planning
            self.results.offer_scan_tabs(not planning)
            self.tool_bar.setVisible(not empty and not planning)
            self.area.setVisible(not empty and not planning)
            self._centre.setMaximumHeight(_BANNER_HEIGHT if planning else 100_000)
            self.resizeDocks(
                [self.docks["Results"]], [self.height() if planning else _PLOT_HEIGHT], Qt.Orientation.Vertical
            )
            for layer in study.of_kind(TABLE)[-1:] * planning:
                self._show_page(layer.id)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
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
            self.exports.close()
