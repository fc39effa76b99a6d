"""The tab of a cohort's window that says which test to run on which columns, and shows its result."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import (
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import collect_notices, without_flags
from dmri_studio.core.numerals import reads_two_ways
from dmri_studio.core.people import PEOPLE, SESSIONS, bare, column_among, label_of
from dmri_studio.core.table import Table, distinct
from dmri_studio.display.pages import page_of
from dmri_studio.features.profiles.files import save_normative
from dmri_studio.features.statistics.names import TESTS
from dmri_studio.features.statistics.recipes import (
    demographics_at,
    normative_of,
    tested,
    voxel_study,
    write_tests_report,
)
from dmri_studio.features.statistics.rows import prepared
from dmri_studio.features.statistics.steps import compare_voxels
from dmri_studio.gui import dialogs
from dmri_studio.gui.cohort.opening import TABLE_FILES, show_cohort
from dmri_studio.gui.cohort.window import CohortTab, CohortWindow
from dmri_studio.gui.desk import WindowDesk
from dmri_studio.gui.panels.charts import ChartRow
from dmri_studio.gui.panels.controls import plain_label
from dmri_studio.gui.panels.tables import SheetView, to_clipboard
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import in_words
from dmri_studio.io.images import load_image
from dmri_studio.io.spreadsheets import load_table
from dmri_studio.study.study import Study

ALONG, VOXELS = "profiles", "voxels"
_MOST_LEVELS = 12
_EVERYONE = "Everyone"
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
    reading_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.test, self.by, self.only, self.map = (having(QComboBox(), minimumContentsLength=14) for _ in range(4))
        self.subject, self.reference, self.sheet, self.decimal = (QComboBox() for _ in range(4))
        self.only.setEditable(True)
        self.only.setToolTip("Or type conditions, such as group=HC|MS; age>=40")
        _fill(self.decimal, {"": "Automatic", "point": "Point: 1,234.5", "comma": "Comma: 1.234,5"})
        self._named = (("subject", self.subject), ("reference", self.reference))
        self._levels: dict[str, list[str]] = {}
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
            ("Sheet", self.sheet),
            ("Decimal sign", self.decimal),
            ("Test", self.test),
            ("Map", self.map),
            ("Values", self._search),
            ("", self.values),
            ("By", self.by),
            ("Reference", self.reference),
            ("Subject", self.subject),
            ("Covariates", self.covariates),
            ("Only", self.only),
        ):
            form.addRow(label, widget)
        for box in self.findChildren(QComboBox):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.activated.connect(self.reading_changed if box in (self.sheet, self.decimal) else self._change)
        self.test.activated.connect(self._suggest_column)
        for ticks in (self.values, self.covariates):
            ticks.itemChanged.connect(self._change)

    def offer(self, table: Table) -> None:
        filled = {name: levels for name in table.columns if (levels := distinct(table.rows, name))}
        files = [name for name in filled if name == "fa_map" or name.startswith("profile")]
        self._sessions, people = column_among(table, SESSIONS), column_among(table, PEOPLE)
        numbers = [name for name, levels in filled.items() if any(isinstance(each, int | float) for each in levels)]
        # Those that read two ways are offered too, so that the test can say what it needs to know.
        numbers += [name for name in filled if name not in numbers and reads_two_ways(str(filled[name][0]))]
        self._numbers = numbers
        self._levels = {name: list(map(label_of, each)) for name, each in filled.items() if len(each) <= _MOST_LEVELS}
        _fill(self.subject, {"": "Automatic"} | {name: name for name in filled if name not in files})
        sheets = [table.facts["sheet"], *table.facts["other_sheets"]] if table.facts.get("other_sheets") else []
        _fill(self.sheet, {"": "Automatic"} | {each: each for each in sorted(sheets)})
        self._form.setRowVisible(self.sheet, bool(sheets or self.sheet.currentData()))
        self._form.setRowVisible(self.decimal, bool(table.facts.get("unclear") or self.decimal.currentData()))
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
        _fill(self.only, {"": _EVERYONE} | {each: each for each in (*conditions, "; ".join(self.where)) if each})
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
        levels = self._levels.get(self.spec().get("group", ""), [])
        _fill(self.reference, {"": "Automatic"} | {each: each for each in levels})
        self._form.setRowVisible(self.reference, bool(levels))
        self.changed.emit()

    @property
    def where(self) -> list[str]:
        text = self.only.currentText()
        conditions = [text] if self.only.currentData() == text and text.count("=") == 1 else text.split(";")
        return [each.strip() for each in conditions if each.strip() not in ("", _EVERYONE)]

    def spec(self) -> dict[str, Any]:
        test, by = self.test.currentData(), self.by.currentData() or ""
        spec: dict[str, Any] = {
            "where": self.where,
            "covariates": self.covariates.ticked() * self._form.isRowVisible(self.covariates),
        }
        spec |= {name: box.currentData() for name, box in self._named if box.currentData()}
        if test in (ALONG, VOXELS):
            return spec | {"group": by} | ({"map": self.map.currentText().lower()} if test == ALONG else {})
        is_group = test in ("welch", "hotelling") or (by in self._groups and test not in ("pearson", "spearman"))
        return spec | {"test": test, "value": self.values.ticked(), "group" if is_group else "against": by}


def _for_the_window(message: str) -> str:
    return without_flags(re.sub(r"\(--where “(.*?)”\)", r"under “Only”, such as \1", message))


def _fill(box: QComboBox, choices: dict[str, str]) -> None:
    current = box.currentText() if box.isEditable() else box.currentData()
    box.clear()
    for key, text in choices.items():
        box.addItem(text, key)
    box.setCurrentIndex(max(box.findData(current), 0))


class StatisticsTab(CohortTab):
    title = "Statistics"

    def __init__(self, host: CohortWindow) -> None:
        super().__init__()
        self._host, self._table = host, Table((), ())
        self._kept: list[dict[str, Any]] = host.cohort.kept_tests if host.cohort else []
        joined = (each["demographics"] for each in reversed(self._kept) if each.get("demographics"))
        self._demographics: str = next(joined, "")
        self._template: Path | None = None
        self.result: Table | None = None
        self.choices, self.charts, self.summary = Choices(), ChartRow(), plain_label()
        self.sheet = having(SheetView(lambda: to_clipboard(self.result or Table((), ()))), maximumHeight=230)
        self.choices.changed.connect(self._test)
        self.choices.reading_changed.connect(self._read_again)
        self.buttons: dict[str, QPushButton] = {}
        left, right = QVBoxLayout(), QVBoxLayout()
        left.addWidget(having(self.choices, maximumWidth=380), 1)
        left.addStretch()
        for text, call in {
            "Choose a template…": self._choose_template,
            "Compare the voxels": self._compare_voxels,
            "Keep for the report": self._keep,
            "Join demographics…": self._join,
            "Save a normative set…": self._save_normative,
        }.items():
            left.addWidget(self.buttons.setdefault(text, QPushButton(text)))
            self.buttons[text].clicked.connect(call)
        self._forget = QPushButton()
        self._forget.clicked.connect(lambda: self._set_kept([]))
        left.addWidget(self._forget)
        right.addWidget(self.summary)
        right.addWidget(self.charts, 2)
        right.addWidget(self.sheet, 1)
        row = QHBoxLayout(self)
        row.addLayout(left)
        row.addLayout(right, 1)

    def show_table(self, table: Table) -> None:
        self._table = table
        self._offer_columns()

    def _read_again(self) -> None:
        if self._host.cohort:
            self._offer_columns()
            return
        path = Path(self._table.facts["folder"], self._table.facts["name"])
        sheet, decimal = self.choices.sheet.currentData(), self.choices.decimal.currentData()
        self._host.start(
            f"Reading {path.name}", partial(load_table, path, sheet=sheet, decimal=decimal), self.show_table
        )

    def before_report(self) -> Callable[[Path], None] | None:
        if self.result and self._spec() not in self._kept:
            self._keep()
        return partial(write_tests_report, self._table, self._kept) if self._kept else None

    def _demographics_reader(self) -> Callable[[], Table | None]:
        """What reads the demographics, in any thread."""
        return partial(demographics_at, self._demographics, self.choices.decimal.currentData())

    def _offer_columns(self) -> None:
        try:
            with collect_notices():
                more = self._demographics_reader()() if self._table.rows else None
                self.choices.offer(prepared(self._table, more, (), subject=self.choices.subject.currentData() or ""))
        except InputError as error:
            self._demographics = ""
            self._host.message.setText(without_flags(str(error)))

    def _spec(self) -> dict[str, Any]:
        decimal = self._demographics and self.choices.decimal.currentData()
        return self.choices.spec() | {"demographics": self._demographics} | ({"decimal": decimal} if decimal else {})

    def _test(self) -> None:
        """Tests of a table are quick, so they follow every choice."""
        spec, voxels, self.result = self._spec(), self.choices.test.currentData() == VOXELS, None
        text = (
            "FA is warped to the template or to the subjects' mean, and the result opens as an overlay."
            if voxels
            else "Tick a value to test."
        )
        if not voxels and spec.get("value", True):
            with collect_notices() as notices:
                try:
                    self.result = tested(self._table, spec)
                except InputError as error:
                    text = _for_the_window(str(error))
        page = self.result and page_of(self.result)
        assumed = self._table.facts.get("assumed", [])
        self.summary.setText("\n".join([page.summary, *assumed, *in_words(notices)]) if page else text)
        self.charts.show_charts(page.charts if page else ())
        self.sheet.setVisible(bool(page and page.sheets))
        for sheet, _ in page.sheets if page else ():
            self.sheet.show_sheet(sheet)
        for name in ("Choose a template…", "Compare the voxels"):
            self.buttons[name].setVisible(voxels)
        self.buttons["Keep for the report"].setEnabled(bool(page) and spec not in self._kept)
        self.buttons["Save a normative set…"].setVisible("profile" in self._table.columns)
        having(self._forget, visible=bool(self._kept), text=f"Forget the {len(self._kept)} kept")

    def _keep(self) -> None:
        self._set_kept([*self._kept, self._spec()])

    def _set_kept(self, specs: list[dict[str, Any]]) -> None:
        self._kept = specs
        if self._host.cohort:
            self._host.start("Saving", partial(self._host.cohort.keep_tests, specs))
        self._test()

    def _join(self) -> None:
        for path in dialogs.choose_files(self, "Choose a table of demographics", self._host.folder, TABLE_FILES)[:1]:
            self._demographics = str(path)
            self._offer_columns()

    def _choose_template(self) -> None:
        self._template = next(
            iter(
                dialogs.choose_files(
                    self, "Choose an FA template", self._host.folder, "Images (*.nii *.nii.gz *.nrrd *.mif)"
                )
            ),
            None,
        )
        self._host.message.setText(
            f"The template is {self._template.name if self._template else 'the mean of the subjects'}."
        )

    def _compare_voxels(self) -> None:
        spec, table, template = self.choices.spec(), self._table, self._template
        more = self._demographics_reader()

        def work() -> Study:
            return voxel_study(
                compare_voxels(table, **spec, template=load_image(template) if template else None, demographics=more())
            )

        def done(study: Study) -> None:
            self.summary.setText(study.named("Mean FA").account)
            self._host.take_study(study)

        self._host.start("Comparing the voxels", work, done)

    def _save_normative(self) -> None:
        where, table, subject = self.choices.where, self._table, self.choices.subject.currentData()
        more = self._demographics_reader()
        if not where and len({row.get(self.choices.by.currentData()) for row in table.rows}) in (2, 3):
            self._host.message.setText("Choose the controls under “Only” first.")
        elif path := dialogs.choose_output(
            self, "Save the normative set", self._host.folder / "controls.json", (".json",)
        ):
            self._host.start(
                "Building the normative set",
                lambda: save_normative(normative_of(table, where, more(), subject), path),
                partial(self._host.tell_written, path),
            )


def open_table(desk: WindowDesk) -> None:
    for path in desk.choose_files("Choose a table", TABLE_FILES)[:1]:
        desk.in_background(f"Opening {path.name}", partial(load_table, path), partial(show_cohort, desk))
