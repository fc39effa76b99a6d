"""The selected layer: what it is, how it is made, and how it is shown."""

from collections.abc import Callable, Hashable, Mapping

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from dmri_studio.core.notices import without_flags
from dmri_studio.gui.bindings import ACTIONS
from dmri_studio.gui.panels.form import Form
from dmri_studio.gui.panels.look_form import add_look
from dmri_studio.gui.panels.roles import Pair, Roles, candidates
from dmri_studio.gui.panels.step_form import add_step
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import Session, in_words, warnings_in_words
from dmri_studio.study import catalogue, refresh
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.layer import Layer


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
            old.left.emit()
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
        form.text("quiet", lambda layer: "" if layer.value is None else layer.kind.summary(layer.value))
        form.text("error", lambda layer: without_flags(layer.error))
        form.text("warning", lambda layer: warnings_in_words(form.study.layers, layer))
        form.text("warning", self._staleness)
        update = form.action("Update", "Run the step again", lambda: form.study.update(form.id))
        form.buttons([update], lambda layer: self._staleness(layer) or (layer.recipe and layer.error))
        form.controls["Update"] = update
        locate = form.action("Locate the file…", "Say where the file is now", lambda: self._locate(form.layer))
        form.buttons([locate], lambda layer: layer.source and layer.value is None)

        form.text("warning", _hint)

        look_first = layer.is_picture and not (layer.kind is SERIES and layer.recipe)
        if look_first:
            add_look(form)
        if layer.recipe:
            add_step(form)
        if layer.kind is REGION:
            self._add_roles(form)
        for add_rows in catalogue.hooks(lambda feature: feature.forms.get(layer.kind.name)):
            add_rows(form, self._actions)
        if not look_first:
            add_look(form)
        names = (*_buttons(layer), "export-layer", *["copy-command"] * bool(layer.recipe))
        form.buttons([self._actions[name] for name in names])
        form.heading("Notes", _notes)
        form.text("quiet", _notes)
        return form

    def _staleness(self, layer: Layer) -> str:
        if layer.edits and layer.recipe and layer.kind is TRACTS:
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
            bundles = reversed(session.study.of_kind(TRACTS))
            return [Pair(each.id, region.id, each.name) for each in bundles if region in candidates(session, each)]

        form.heading("Role in tracts", pairs)
        form.controls["Roles in tracts"] = roles = form.add("", Roles(session), pairs)
        form.follow(lambda layer: roles.show_pairs(pairs(layer)))


def _buttons(layer: Layer) -> list[str]:
    """Those of its step, or else those of its kind. A plan, which needs no input, is ready to report."""
    step = layer.recipe.step if layer.recipe else None
    of_step = [name for name, each in ACTIONS.items() if step and step.name in each.buttons]
    plan = ["report"] * bool(step and layer.topic and not step.positional)
    return of_step + plan or [name for name, each in ACTIONS.items() if layer.kind.name in each.buttons]


def _hint(layer: Layer) -> str:
    return layer.recipe.step.hint(layer.recipe.settings, layer.recipe.inputs) if layer.recipe else ""


def _notes(layer: Layer) -> str:
    return "\n\n".join(in_words(each for each in layer.notices if not each.is_warning))
