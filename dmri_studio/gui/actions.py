"""The actions: what each does, and when it applies."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtGui import QAction, QKeySequence

from dmri_studio.gui import about, dialogs, manual
from dmri_studio.gui.bindings import ACTIONS, keys_text
from dmri_studio.gui.commands import analysis, cohorts, correcting, measuring, microstructure, quality, regions
from dmri_studio.gui.theme import icon
from dmri_studio.gui.views.area import LAYOUTS
from dmri_studio.study.steps.regions import COMBINATIONS, RESHAPES
from dmri_studio.workflows.correcting import DISTORTION_INPUTS

if TYPE_CHECKING:
    from dmri_studio.gui.window import Window

Call = Callable[[], Any]

_SHORT = {
    "register": "Register…",
    "open": "Open",
    "export-layer": "Export…",
    "add-map": "Add as a layer",
    "threshold": "Threshold",
    "simulate": "Simulate",
    "snr": "SNR table",
    "snr-patches": "Move patches",
    "slice-stats": "By slice",
    "cord-area": "Area",
    "open-normative": "Open controls…",
    "build-normative": "Build controls…",
}


class Actions(dict[str, QAction]):
    """Made before the panels, which show some of them, and connected once the window is whole."""

    def __init__(self, window: Window) -> None:
        self._window, self._session = window, window.session
        self._enabled: dict[str, Call] = {}
        self._checked: dict[str, Call] = {}
        for name, binding in ACTIONS.items():
            action = self[name] = QAction(icon(binding.icon), binding.text, window)
            action.setShortcuts([QKeySequence(key) for key in binding.keys])
            action.setIconText(_SHORT.get(name, binding.text))
            keys = f" ({keys_text(binding)})" if binding.keys else ""
            action.setToolTip((binding.tip or binding.text) + keys)
            window.addAction(action)

    def connect_all(self) -> None:
        self._connect_files()
        self._connect_study()
        self._connect_view()
        self._session.settled.connect(self.sync)
        self._session.edited.connect(self.sync)
        self._window.area.arranged.connect(self.sync)
        self.sync()

    def sync(self) -> None:
        for name, test in self._enabled.items():
            self[name].setEnabled(bool(test()))
        for name, test in self._checked.items():
            self[name].setChecked(bool(test()))
        history = self._session.study.history
        for name, entries in (("undo", history.undoable), ("redo", history.redoable)):
            what = f": {entries[-1].label}".replace("&", "&&") if entries else ""
            self[name].setText(ACTIONS[name].text + what)

    def _when(self, test: Call, calls: dict[str, Call]) -> None:
        for name, call in calls.items():
            self._enabled[name] = test
            self[name].triggered.connect(partial(self.run, call, test))

    def run(self, call: Call, test: Call = object, *_: object) -> None:
        # Not in mid-stroke: undoing or deleting then would pull the region from under the brush.
        if test() and not self._session.gesture:
            with self._session.explaining():
                call()
        self._session.redraw()

    def _connect_files(self) -> None:
        window, session = self._window, self._session
        files, exports = window.files, window.exports
        self._when(object, {
            "open": files.choose,
            "import-regions": partial(files.choose, as_regions=True),
            "open-folder": files.choose_folder,
            "demo": files.demo,
            "build-normative": partial(measuring.build_controls, session, files, window),
            "open-cohort": partial(cohorts.open_cohort, session, files, window),
            "statistics": partial(cohorts.open_table, session, files, window),
            "quit": window.close,
            "shortcuts": partial(dialogs.show_shortcuts, window),
            "about": partial(about.show_about, window),
            "manual": lambda: manual.show_manual(window, manual.page_for(session.selected)),
            "tutorials": partial(manual.show_manual, window, "tutorials"),
        })  # fmt: skip
        self._when(lambda: session.study.layers, {
            "save": files.save,
            "save-as": partial(files.save, choose=True),
            "close": files.close,
            "batch": partial(cohorts.apply_to, session, files, window, table=False),
            "batch-table": partial(cohorts.apply_to, session, files, window, table=True),
            "report": exports.report,
            "export-all": exports.everything,
            "screenshot": partial(exports.screenshot, window.area),
        })  # fmt: skip
        self._when(lambda: session.selected, {"export-layer": lambda: exports.layer(session.selected)})
        self._when(
            lambda: session.current("tensor"), {"export-maps": exports.maps, "export-fsl": partial(exports.maps, "fsl")}
        )
        self._when(lambda: session.current("region"), {"export-labels": exports.labels})
        has_step = partial(self._selected_has, "recipe")
        self._when(has_step, {"copy-command": lambda: exports.copy_command(session.selected)})

    def _selected_has(self, part: str) -> Any:
        return getattr(self._session.selected, part, None)

    def _connect_study(self) -> None:
        window, session = self._window, self._session
        selected_id = partial(self._selected_has, "id")

        def on(call: Callable[..., Any], *arguments: Any, **keywords: Any) -> Call:
            return partial(call, session, *arguments, **keywords)

        self._when(lambda: session.study.history.undoable, {"undo": lambda: session.study.undo()})
        self._when(lambda: session.study.history.redoable, {"redo": lambda: session.study.redo()})
        self._when(selected_id, {
            "rename": window.layers.rename,
            "delete": on(analysis.delete),
            "raise": lambda: session.study.move(selected_id(), 1),
            "lower": lambda: session.study.move(selected_id(), -1),
        })  # fmt: skip
        self._when(lambda: self._selected_has("kind") in ("region", "tracts"), {"duplicate": on(analysis.duplicate)})
        self._when(lambda: session.grid, {
            "fit": on(analysis.fit),
            **{f"fit-{name}": on(analysis.fit, name) for name in ("brain", "cord")},
            **{name: on(measuring.run, add, ACTIONS[name].text) for name, add in measuring.ANALYSES.items()},
            "cord-clicks": partial(window.toolbox.choose, "cord"),
            "place-landmarks": partial(window.toolbox.choose, "landmarks"),
            "open-landmarks": on(measuring.open_table, window.files, "landmarks", "Choose disc labels or levels"),
            "open-normative": on(measuring.open_table, window.files, "normative", "Choose a normative set"),
            "draw": window.start_drawing,
            "new-region": on(regions.new_region),
            "track": on(analysis.track),
            "track-all": on(analysis.track, seeded=False),
            "measure": window.measure,
            "threshold": on(analysis.threshold),
        })  # fmt: skip
        self._when(
            lambda: session.current("series"),
            {name: partial(window.show_results, getattr(window.results, name)) for name in ("signal", "gradients")},
        )
        show_correction = partial(window.show_results, window.results.correction)
        with_file = partial(on, correcting.correct_with, window.files)
        self._when(lambda: session.scan, {
            "correct": window.correct,
            **{f"correct-{role}": with_file(role, show_correction) for role in DISTORTION_INPUTS},
            **{f"{name}-map": on(correcting.add_map, name) for name in ("shift", "noise")},
        })  # fmt: skip
        checks = {name: on(measuring.run, add, ACTIONS[name].text) for name, add in quality.CHECKS.items()}
        checks |= {name: on(quality.with_scans, window.files, name) for name in quality.WITH_SCANS}
        self._when(object, {name: checks.pop(name) for name in ("sense", "rank-protocols")})
        self._when(object, {"reconstruct": on(quality.reconstruct, window.files)})
        self._when(lambda: session.scan, checks | {"snr-patches": window.move_patches})
        self._when(
            object, {name: on(measuring.run, add, ACTIONS[name].text) for name, add in microstructure.DESIGNS.items()}
        )
        fits = {name: on(microstructure.fit, window, name) for name in ("qspace", "axons")}
        self._when(lambda: session.scan, fits | {"timings": on(microstructure.enter_timings, window)})
        self._when(lambda: session.grid, {"register": on(correcting.register, window.files)})
        self._when(
            lambda: session.current("tensor"),
            {"add-map": on(analysis.add_map), "fix-gradients": on(analysis.fix_gradients)},
        )
        self._when(lambda: session.region, {
            **{name: on(regions.reshape, name) for name in RESHAPES},
            **{name: on(regions.combine, name) for name in COMBINATIONS},
            "copy-up": on(regions.copy_slice, 1),
            "copy-down": on(regions.copy_slice, -1),
            "mirror": on(regions.mirror),
            "locate-region": on(regions.go_to),
        })  # fmt: skip
        self._when(lambda: session.current("tracts"), {
            **{name: on(analysis.from_tracts, name) for name in ("density", "visits")},
            **{name: on(analysis.front_map, name) for name in ("arrival", "alignment")},
            "tract-region": on(analysis.from_tracts, "region"),
            "dissect": on(analysis.dissect),
            "merge": on(analysis.merge),
        })  # fmt: skip

    def _connect_view(self) -> None:
        window, session, area = self._window, self._session, self._window.area

        def switch(name: str, read: Call, write: Callable[[bool], None]) -> None:
            self[name].setCheckable(True)
            self._checked[name] = read
            self._when(object, {name: lambda: write(not read())})

        for layout in LAYOUTS:
            switch(
                f"layout-{layout}",
                partial(lambda name: area.layout_name == name, layout),
                partial(lambda name, _: area.arrange(name), layout),
            )
        switch("radiological", lambda: session.view.radiological, window.set_radiological)
        switch("smooth-pixels", lambda: session.view.smooth, lambda on: session.look(smooth=on))
        switch("crosshair", lambda: session.show_crosshair, partial(setattr, session, "show_crosshair"))
        switch("light", lambda: window.preferences.light, window.set_light)
        self._when(object, {"reset-views": area.reset})
