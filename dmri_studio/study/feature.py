"""What a feature declares in its `__init__.py`. That is all that the hosts know of it.

Declarations import nothing heavy, and name their code through `Late`, so a command loads only the features it uses.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from types import MappingProxyType
from typing import Any, NamedTuple

from dmri_studio.core.atlas import Atlas
from dmri_studio.core.quantity import Quantity

_NOTHING: Mapping[Any, Any] = MappingProxyType({})
# The headings of `--help`, in their order.
JOBS = {
    "whole": "Whole jobs",
    "files": "Files",
    "check": "Check a scan",
    "correct": "Correct and register",
    "fit": "Fit models",
    "regions": "Make regions",
    "tracts": "Track and dissect",
    "measure": "Measure",
    "groups": "Cohorts and statistics",
    "plan": "Plan and reconstruct scans",
}


@dataclass(frozen=True)
class Late:
    """Something of a module that is imported when it is first needed. `arguments` follow those of each call."""

    module: str
    name: str
    arguments: tuple[object, ...] = ()

    def load(self) -> Any:
        return getattr(import_module(self.module), self.name)

    def __call__(self, *arguments: object, **keywords: object) -> Any:
        return self.load()(*arguments, *self.arguments, **keywords)


def parts_of(package: str) -> Callable[..., Late]:
    """With `late = parts_of(__name__)`, `late("actions.fit")` is `fit` in that package's `actions.py`."""

    def late(path: str, *arguments: object) -> Late:
        module, _, name = path.rpartition(".")
        return Late(f"{package}.{module}", name, arguments)

    return late


class Action(NamedTuple):
    """An entry of the menus. `run` takes a `Desk`. Without one, it shows the tab of its own name."""

    text: str
    run: Late | None = None
    # The group that it stands in, in each menu. "Analysis/Track by" is a submenu.
    menus: Mapping[str, int] = _NOTHING
    # What it is enabled by: "grid", "scan", "region", "fit", the name of a kind of layer, or nothing.
    needs: str = "grid"
    icon: str = ""
    keys: tuple[str, ...] = ()
    tip: str = ""
    # It returns a layer, which is then selected and shown, and all that it did is one entry of the undo history.
    # One that asks a question or works in the background does that itself.
    adds: bool = True
    # The kinds or steps whose form has it as a button, perhaps under a `short` text.
    buttons: tuple[str, ...] = ()
    short: str = ""
    # The kinds whose layers have it in their context menu.
    context: tuple[str, ...] = ()
    # The toolbar's button whose arrow offers it.
    under: str = ""
    # Besides `needs`: it takes a `Selection`, and says whether the data can bear the action.
    is_possible: Late | None = None


class Command(NamedTuple):
    """A command, with its heading (one of `JOBS`) and its line in `--help`.

    It runs the step of its name, unless it has a `runner`: a class of the command line's `Runner`.
    """

    job: str
    summary: str
    runner: Late | None = None


class Topic(NamedTuple):
    """A kind of table."""

    # (table) -> its `Measure`s for a cohort. None says that it holds nothing measured of a person.
    rows: Late | None
    # (table, views) -> Page. The window shows one of the `views` at a time, or one map if it is `by_map`.
    page: Late | None = None
    views: Mapping[str, str] = _NOTHING
    by_map: bool = False
    # It serves other steps, and is no result. An `automatic` one is given to each new step that takes its like.
    serves: bool = False
    automatic: bool = False
    # A cohort's subjects all get the study's own.
    shared: bool = False
    # It judges the scan, so it has a `verdict` among its facts, and its values are no findings.
    judges: bool = False
    # (table, plane) -> the `Mark`s that slices show of it.
    marks: Late | None = None
    summary: str = ""
    # (layers, layer, view) -> the `Section`s that it adds to the report, whether it was made or opened.
    sections: Late | None = None
    # What a cohort says of a table that was made without it.
    missed: str = ""
    # (path) -> Table, with the filter of the dialog that asks for one.
    read: Late | None = None
    patterns: str = ""
    # (table, path), for `endings` of its own.
    save: Late | None = None
    endings: tuple[str, ...] = ()


class Standing(NamedTuple):
    """A table that each fitted study has, which follows all layers of the kind `of` that are marked as measured."""

    step: str
    title: str
    of: str
    tab: str
    file: str
    when_empty: str
    # What the window's table can show, and the settings that one of those needs.
    views: Mapping[str, str] = _NOTHING
    settings_for: Mapping[str, Mapping[str, object]] = _NOTHING


class Anatomy(NamedTuple):
    """What a scan is of. It decides where models are fitted, and the defaults of other steps."""

    title: str
    # (study, scan) -> the layer to fit within.
    add_mask: Late
    # (series) -> bool. The anatomy without one is what all other scans are taken for.
    recognises: Late | None = None
    # (step's name, series or None) -> the settings that differ from the step's own defaults.
    settings: Late | None = None
    # The step that outlines it. Its outline is what is tracked and measured when no region is chosen.
    outline_step: str = ""
    fit_look: Mapping[str, Any] = _NOTHING
    # The options of tools that start otherwise than in their own defaults.
    tool_options: Mapping[str, float] = _NOTHING


class Variant(NamedTuple):
    """More that some values of a kind hold, saved under `key`."""

    kind: str
    key: str
    # (value, put) -> its data, or None for a plain value; and (plain value, data, get) -> the whole value.
    encoded: Late
    decoded: Late


class Demo(NamedTuple):
    """`simulate(random_seed=…)` gives a `Phantom`, and `finish(study, scan, phantom, folder)` adds the analysis."""

    title: str
    simulate: Late
    finish: Late
    files: tuple[str, ...] = ()


class Widget(NamedTuple):
    """A tab below the views, or a tool. `make` takes the window's `Session`. Tools of one `group` stand together."""

    text: str
    make: Late
    icon: str = ""
    keys: tuple[str, ...] = ()
    tip: str = ""
    group: int = 0


class Feature(NamedTuple):
    # Its page in docs/, without the ending.
    manual: str
    # The steps in its `steps.py`. The commands that have no runner are steps too, and need no second mention.
    steps: tuple[str, ...] = ()
    commands: Mapping[str, Command] = _NOTHING
    # The public Python names in each of its modules.
    public: Mapping[str, tuple[str, ...]] = _NOTHING
    actions: Mapping[str, Action] = _NOTHING
    citations: Mapping[str, str] = _NOTHING
    # Titles and units of the maps that it has measured, by their names in tables.
    quantities: Mapping[str, Quantity] = _NOTHING
    topics: Mapping[str, Topic] = _NOTHING
    standing: Mapping[str, Standing] = _NOTHING
    kinds: Mapping[str, Late] = _NOTHING
    variants: tuple[Variant, ...] = ()
    anatomies: Mapping[str, Anatomy] = _NOTHING
    atlases: Mapping[str, Atlas] = _NOTHING
    demos: Mapping[str, Demo] = _NOTHING
    # By step: (layers, layer, view) -> the `Section`s that a result adds to the report.
    sections: Mapping[str, Late] = _NOTHING
    # By step: (fit, series, settings, voxels, where) -> the `Page` of a model fit in some voxels.
    fit_pages: Mapping[str, Late] = _NOTHING
    tabs: Mapping[str, Widget] = _NOTHING
    tools: Mapping[str, Widget] = _NOTHING
    # By kind: (form, actions), which adds rows to the form of such a layer.
    forms: Mapping[str, Late] = _NOTHING
    # (study, layer), once a file's layer has joined a study.
    on_opened: Late | None = None
    # (), which run each of its kernels once. The `everyday` ones are loaded as the window opens.
    everyday_warm_up: Late | None = None
    warm_up: Late | None = None
    # By anatomy: (region, its study, another person's study) -> that person's region.
    carriers: Mapping[str, Late] = _NOTHING
    # (study), which adds a check of each subject's scan.
    cohort_check: Late | None = None
    # (study) -> {column: (file name, value)}: what is kept of each subject for tests between groups.
    cohort_files: Late | None = None
    # (the cohort's table, its kept tests) -> `Section`s; and (the cohort's window) -> a tab of it.
    cohort_sections: Late | None = None
    cohort_tab: Late | None = None
