"""What the window's own actions do."""

from functools import partial

from dmri_studio.gui import dialogs
from dmri_studio.gui.about import show_about
from dmri_studio.gui.actions import Actions
from dmri_studio.gui.commands.exports import Exports
from dmri_studio.gui.commands.layers import delete, duplicate, go_to_region
from dmri_studio.gui.desk import WindowDesk
from dmri_studio.gui.manual import page_for, show_manual
from dmri_studio.gui.panels.layers import LayerList
from dmri_studio.gui.preferences import Preferences
from dmri_studio.gui.session import Session
from dmri_studio.gui.theme import apply_theme
from dmri_studio.gui.tools.blank import new_region
from dmri_studio.gui.tools.toolbox import Toolbox
from dmri_studio.gui.views.area import LAYOUTS, ViewArea
from dmri_studio.study.feature import parts_of
from dmri_studio.study.kinds.shapes import REGION

# Cohorts bring the report with them, which the window should not wait for as it starts.
_cohorts = parts_of("dmri_studio.gui.cohort")


def connect_files(actions: Actions, desk: WindowDesk, exports: Exports, area: ViewArea) -> None:
    window, session, files = desk.window, desk.session, desk.files
    actions.when(object, {
        "open": files.choose,
        "import-regions": partial(files.choose, as_regions=True),
        "open-folder": files.choose_folder,
        "demo": files.demo,
        "open-cohort": partial(_cohorts("opening.open_cohort"), desk),
        "quit": window.close,
        "shortcuts": partial(dialogs.show_shortcuts, window),
        "about": partial(show_about, window),
        "manual": lambda: show_manual(window, page_for(session.selected)),
        "tutorials": partial(show_manual, window, "tutorials"),
    })  # fmt: skip
    actions.when(lambda: session.study.layers, {
        "save": files.save,
        "save-as": partial(files.save, choose=True),
        "close": files.close,
        "batch": partial(_cohorts("opening.apply_to_cohort"), desk, table=False),
        "batch-table": partial(_cohorts("opening.apply_to_cohort"), desk, table=True),
        "report": exports.report,
        "export-all": exports.everything,
        "screenshot": partial(exports.screenshot, area.photograph),
    })  # fmt: skip
    actions.when(lambda: session.selected, {"export-layer": lambda: exports.layer(session.selected)})
    actions.when(lambda: session.current(REGION), {"export-labels": exports.labels})
    actions.when(
        lambda: session.selected and session.selected.recipe,
        {"copy-command": lambda: exports.copy_command(session.selected)},
    )


def connect_layers(actions: Actions, session: Session, layers: LayerList, toolbox: Toolbox) -> None:
    def move(by: int) -> None:
        assert session.selected
        session.study.move(session.selected.id, by)

    def start_drawing() -> None:
        layer = session.region
        if not (layer and layer.value and not layer.value.voxel_count and not layer.recipe):
            new_region(session)
        if not toolbox.tool.draws or toolbox.name == "eraser":
            toolbox.choose("brush")

    actions.when(lambda: session.study.history.undoable, {"undo": lambda: session.study.undo()})
    actions.when(lambda: session.study.history.redoable, {"redo": lambda: session.study.redo()})
    actions.when(lambda: session.selected, {
        "rename": layers.rename,
        "delete": partial(delete, session),
        "raise": partial(move, 1),
        "lower": partial(move, -1),
    })  # fmt: skip
    actions.when(
        lambda: session.selected and session.selected.kind.is_marked, {"duplicate": partial(duplicate, session)}
    )
    actions.when(lambda: session.grid, {"draw": start_drawing, "new-region": partial(new_region, session)})
    actions.when(lambda: session.region, {"locate-region": partial(go_to_region, session)})


def connect_view(actions: Actions, session: Session, area: ViewArea, preferences: Preferences) -> None:
    def set_radiological(on: bool) -> None:
        preferences.radiological = on
        session.look(radiological=on)

    def set_light(on: bool) -> None:
        preferences.light = on
        apply_theme("light" if on else "dark")

    for layout in LAYOUTS:
        actions.switch(
            f"layout-{layout}",
            partial(lambda name: area.layout_name == name, layout),
            partial(lambda name, _: area.arrange(name), layout),
        )
    actions.switch("radiological", lambda: session.view.radiological, set_radiological)
    actions.switch("smooth-pixels", lambda: session.view.smooth, lambda on: session.look(smooth=on))
    actions.switch("crosshair", lambda: session.show_crosshair, partial(setattr, session, "show_crosshair"))
    actions.switch("light", lambda: preferences.light, set_light)
    actions.when(object, {"reset-views": area.reset})
    area.arranged.connect(actions.sync)
