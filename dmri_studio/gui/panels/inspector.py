"""The selected layer: what it is, how it is made, and how it is shown."""

from collections.abc import Callable, Hashable, Mapping

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from dmri_studio.core.errors import counted
from dmri_studio.core.grid import Grid
from dmri_studio.features.marching.front import MarchedTracts
from dmri_studio.gui.panels.form import Form
from dmri_studio.gui.panels.front_player import FrontPlayer
from dmri_studio.gui.panels.look_form import add_look
from dmri_studio.gui.panels.roles import Pair, Roles, candidates
from dmri_studio.gui.panels.step_form import add_step
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Session, in_words, warnings_in_words
from dmri_studio.study import refresh
from dmri_studio.study.layer import Layer

_BUTTONS = {
    "series": ("quality", "correct", "gradients"),
    "image": ("threshold", "register"),
    "tensor": ("add-map", "threshold"),
    "region": ("track", "locate-region", "slice-stats", "pva"),
    "tracts": ("profile", "dissect", "density", "tract-region"),
    "table": (),
    "coils": (),
}

_STEP_BUTTONS = {
    "correct": ("shift-map", "noise-map"),
    "register": ("fit", "threshold"),
    "segment-cord": ("cord-clicks", "track", "cord-area", "slice-stats", "pva"),
    "profile": ("open-normative", "build-normative"),
    "tissue": ("tissue-masks",),
    "quality": ("snr-patches", "snr-map", "snr"),
    "sense": ("report",),
    "protocol": ("simulate", "report"),
    "qspace": ("timings",),
    "axons": ("timings",),
}


class Inspector(QScrollArea):
    def __init__(self, session: Session, actions: Mapping[str, QAction], locate: Callable[[Layer], None]) -> None:
        super().__init__()
        having(self, widgetResizable=True, frameShape=QFrame.Shape.NoFrame, minimumWidth=280)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._session, self._actions, self._locate = session, actions, locate
        self.form: Form | None = None
        self._forms: dict[Hashable, Form] = {}
        # Forms are made inside one lasting page: giving a widget a new parent styles it all over again.
        self._page = QWidget()
        self._column = QVBoxLayout(self._page)
        self._column.setContentsMargins(0, 0, 0, 0)
        self.setWidget(self._page)
        session.settled.connect(self.sync)

    def sizeHint(self) -> QSize:
        return QSize(310, 400)

    def sync(self) -> None:
        """A form is slow to make, so each sort of layer has one, which is pointed at the selected layer."""
        layer, old = self._session.selected, self.form
        sort = (layer.kind, layer.recipe.step_name if layer.recipe else "") if layer else None
        if old and (not layer or old.id != layer.id or old is not self._forms.get(sort)):
            if (typing := old.focusWidget()) and typing.hasFocus():
                typing.clearFocus()
            for player in old.findChildren(FrontPlayer):
                player.stop()
            old.setVisible(old is self._forms.get(sort))
        if layer and sort not in self._forms:
            self._forms[sort] = self._build(layer)
        self.form = self._forms.get(sort)
        if layer and self.form:
            self.form.id = layer.id
            self.form.sync()
            self.form.show()

    def _build(self, layer: Layer) -> Form:
        form = Form(self._session, layer.id, self._page)
        form.hide()
        self._column.addWidget(form)
        form.text("title", lambda layer: layer.name)
        form.text("quiet", _summary)
        form.text("error", lambda layer: layer.error)
        form.text("warning", lambda layer: warnings_in_words(form.study.layers, layer))
        form.text("warning", self._staleness)
        update = form.action("Update", "Run the step again", lambda: form.study.update(form.id))
        form.buttons([update], lambda layer: self._staleness(layer) or (layer.recipe and layer.error))
        form.controls["Update"] = update
        locate = form.action("Locate the file…", "Say where the file is now", lambda: self._locate(form.layer))
        form.buttons([locate], lambda layer: layer.source and layer.value is None)

        form.text("warning", _peculiarity)

        has_look = not (layer.recipe and layer.kind == "image" and layer.recipe.step.fills_folder)
        look_first = has_look and layer.is_picture and not (layer.kind == "series" and layer.recipe)
        if look_first:
            add_look(form)
        if layer.recipe:
            add_step(form)
        if layer.kind == "region":
            self._add_roles(form)
        if layer.kind == "tracts":
            self._add_front(form)
        if has_look and not look_first:
            add_look(form)
        own = _STEP_BUTTONS.get(layer.recipe.step_name) if layer.recipe else None
        names = (*(own or _BUTTONS[layer.kind]), "export-layer", *["copy-command"] * bool(layer.recipe))
        form.buttons([self._actions[name] for name in names])
        form.heading("Notes", _notes)
        form.text("quiet", _notes)
        return form

    def _staleness(self, layer: Layer) -> str:
        if layer.edits and layer.recipe and layer.kind == "tracts":
            return "Edited by hand, so it no longer follows its regions and settings. Updating discards the edits."
        if refresh.state_of(self._session.study.layers, layer.id) != "stale":
            return ""
        if layer.value is None:
            return "This step was cancelled."
        return "Out of date: its inputs or settings have changed." + " Updating discards your edits." * bool(
            layer.edits
        )

    def _add_roles(self, form: Form) -> None:
        session = self._session

        def pairs(region: Layer) -> list[Pair]:
            bundles = reversed(session.study.of_kind("tracts"))
            return [Pair(each.id, region.id, each.name) for each in bundles if region in candidates(session, each)]

        form.heading("Role in tracts", pairs)
        form.controls["Roles in tracts"] = roles = form.add("", Roles(session), pairs)
        form.follow(lambda layer: roles.show_pairs(pairs(layer)))

    def _add_front(self, form: Form) -> None:
        def front(layer: Layer) -> object:
            return layer.value.front if isinstance(layer.value, MarchedTracts) else None

        form.heading("Front", front)
        player = form.add("Advance", FrontPlayer(self._session), front)
        form.follow(lambda layer: player.show_front(front(layer)))
        form.buttons([self._actions[name] for name in ("arrival", "alignment")], front)


def _notes(layer: Layer) -> str:
    return "\n\n".join(in_words(each for each in layer.notices if not each.is_warning))


def _peculiarity(layer: Layer) -> str:
    """What the settings alone would not lead one to expect."""
    if not (recipe := layer.recipe) or recipe.step_name != "track":
        return ""
    if "marching" in recipe.settings["method"]:
        best = (
            f"These are the {recipe.settings['best_paths']} best paths into the end region, whatever their alignment."
        )
        return best * bool(recipe.inputs.get("end"))
    return "No region is a seed, so tracking starts everywhere." * (not recipe.inputs.get("seed"))


def _grid_lines(grid: Grid) -> str:
    return grid.describe().replace(" of ", "\n")


def _summary(layer: Layer) -> str:
    value = layer.value
    if value is None:
        return ""
    match layer.kind:
        case "series":
            return f"{_grid_lines(value.grid)}\n{value.gradients.describe()}"
        case "image":
            return _grid_lines(value.grid)
        case "coils":
            return f"{' × '.join(map(str, value.data.shape[:3]))}, {counted(value.coil_count, 'coil')}"
        case "tensor":
            return f"{counted(value.mask.voxel_count, 'voxel')} fitted"
        case "region":
            return f"{counted(value.voxel_count, 'voxel')} · {value.volume_ml:,.2f} ml"
        case "tracts":
            return counted(len(value), "streamline")
    if layer.topic == "midline":
        return "The dashed line on the slices."
    return "Follows every layer that has “Measure it” ticked." * (not layer.topic)
