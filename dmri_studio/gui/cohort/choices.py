"""The form that says which test to run on which columns."""

from collections.abc import Iterable
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QComboBox, QFormLayout, QLineEdit, QListWidget, QListWidgetItem, QSizePolicy, QWidget

from dmri_studio.core.people import PEOPLE, SESSIONS, bare, column_among
from dmri_studio.core.table import Table, distinct
from dmri_studio.features.statistics.data import label_of
from dmri_studio.features.statistics.names import TESTS
from dmri_studio.gui.properties import having

ALONG, VOXELS = "profiles", "voxels"
_MOST_LEVELS = 12
_LIKELY_GROUPS = ("group", "pathology", "diagnosis", "condition")
_OF_SESSIONS = ("paired", "reliability", "bland-altman")


class _Ticks(QListWidget):
    def offer(self, names: Iterable[str]) -> None:
        ticked = self.ticked()
        with QSignalBlocker(self):
            self.clear()
            for name in names:
                QListWidgetItem(name, self).setCheckState(
                    Qt.CheckState.Checked if name in ticked else Qt.CheckState.Unchecked
                )

    def ticked(self) -> list[str]:
        return [self.item(n).text() for n in range(self.count()) if self.item(n).checkState() == Qt.CheckState.Checked]

    def narrow(self, words: str) -> None:
        for item in map(self.item, range(self.count())):
            item.setHidden(not all(word in item.text().casefold() for word in words.casefold().split()))


class Choices(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.test, self.by, self.only, self.map = (having(QComboBox(), minimumContentsLength=14) for _ in range(4))
        self.values, self.covariates = _Ticks(), having(_Ticks(), maximumHeight=110)
        self._search = having(QLineEdit(), placeholderText="Search", clearButtonEnabled=True)
        self._search.textChanged.connect(self.values.narrow)
        self._groups: list[str] = []
        self._numbers: list[str] = []
        self._sessions = ""
        self.map.addItems(["FA", "MD", "AD", "RD"])
        self._form = form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        for label, widget in (
            ("Test", self.test),
            ("Map", self.map),
            ("Values", self._search),
            ("", self.values),
            ("By", self.by),
            ("Covariates", self.covariates),
            ("Only", self.only),
        ):
            form.addRow(label, widget)
        for box in (self.test, self.by, self.only, self.map):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.activated.connect(self._change)
        self.test.activated.connect(self._suggest_column)
        for ticks in (self.values, self.covariates):
            ticks.itemChanged.connect(self._change)

    def offer(self, table: Table) -> None:
        filled = {name: levels for name in table.columns if (levels := distinct(table.rows, name))}
        files = [name for name in filled if name == "fa_map" or name.startswith("profile")]
        self._sessions, people = column_among(table, SESSIONS), column_among(table, PEOPLE)
        numbers = [name for name, levels in filled.items() if any(isinstance(each, int | float) for each in levels)]
        self._numbers = numbers
        self._groups = [
            name
            for name, levels in filled.items()
            if name not in (people, *files)
            and (name not in numbers or len(levels) == 2 or name == self._sessions or bare(name) in _LIKELY_GROUPS)
        ]
        self._groups.sort(key=lambda name: (bare(name) not in _LIKELY_GROUPS, name == self._sessions, name in numbers))
        tests = TESTS | {ALONG: "Along the profiles"} if "profile" in files else dict(TESTS)
        _fill(self.test, tests | ({VOXELS: "FA, voxel by voxel"} if "fa_map" in files else {}))
        _fill(self.by, {name: name for name in (*self._groups, *numbers)})
        conditions = [
            f"{name}={label_of(each)}"
            for name in self._groups
            if len(filled[name]) <= _MOST_LEVELS
            for each in filled[name]
        ]
        _fill(self.only, {"": "Everyone"} | {each: each for each in conditions})
        self.values.offer(numbers)
        self.covariates.offer(dict.fromkeys(name for name in table.columns if name in numbers or name in self._groups))
        self._change()

    def _suggest_column(self) -> None:
        test, by, others = self.test.currentData(), self.by.currentData(), self._numbers
        if test in _OF_SESSIONS:
            by = self._sessions or by
        elif test in ("pearson", "spearman"):
            by = by if by in others else next((each for each in others if each not in self.values.ticked()), by)
        elif by == self._sessions:
            by = self.by.itemData(0)
        self.by.setCurrentIndex(max(self.by.findData(by), 0))
        self._change()

    def _change(self) -> None:
        test = self.test.currentData()
        self._form.setRowVisible(self.map, test == ALONG)
        for widget in (self._search, self.values):
            self._form.setRowVisible(widget, test not in (ALONG, VOXELS))
        # Without the list of values to take up the height, the other rows would drift apart.
        growth = QSizePolicy.Policy.Maximum if test in (ALONG, VOXELS) else QSizePolicy.Policy.Preferred
        self.setSizePolicy(QSizePolicy.Policy.Preferred, growth)
        self._form.setRowVisible(self.covariates, test in ("auto", "linear", ALONG, VOXELS))
        self.changed.emit()

    @property
    def where(self) -> list[str]:
        return [self.only.currentData()] * bool(self.only.currentData())

    def spec(self) -> dict[str, Any]:
        test, by = self.test.currentData(), self.by.currentData() or ""
        spec: dict[str, Any] = {
            "where": self.where,
            "covariates": self.covariates.ticked() * self._form.isRowVisible(self.covariates),
        }
        if test in (ALONG, VOXELS):
            return spec | {"group": by} | ({"map": self.map.currentText().lower()} if test == ALONG else {})
        is_group = test in ("welch", "hotelling") or (by in self._groups and test not in ("pearson", "spearman"))
        return spec | {"test": test, "value": self.values.ticked(), "group" if is_group else "against": by}


def _fill(box: QComboBox, choices: dict[str, str]) -> None:
    current = box.currentData()
    box.clear()
    for key, text in choices.items():
        box.addItem(text, key)
    box.setCurrentIndex(max(box.findData(current), 0))
