"""Review and statistics of a cohort, or the statistics of any table."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent, QKeySequence, QPixmapCache, QShortcut
from PySide6.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QTabWidget, QVBoxLayout, QWidget

from dmri_studio.cohort import task
from dmri_studio.cohort.cohort import Cohort
from dmri_studio.cohort.reporting import write_tests_report
from dmri_studio.cohort.statistics import normative_of, tested, voxel_study
from dmri_studio.core.about import NAME
from dmri_studio.core.errors import InputError, explain
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.table import Table
from dmri_studio.display.pages import page_of
from dmri_studio.features.statistics.comparing import prepared
from dmri_studio.gui import dialogs
from dmri_studio.gui.cohort.choices import VOXELS, Choices
from dmri_studio.gui.cohort.review import ReviewPage
from dmri_studio.gui.commands.files import Files
from dmri_studio.gui.jobs import Jobs
from dmri_studio.gui.manual import show_manual
from dmri_studio.gui.panels.charts import ChartRow
from dmri_studio.gui.panels.controls import plain_label
from dmri_studio.gui.panels.tables import SheetView, to_clipboard
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import in_words
from dmri_studio.io.images import load_image
from dmri_studio.io.normative import save_normative
from dmri_studio.io.spreadsheets import ENDINGS, load_table

TABLES = f"Tables (*{' *'.join(ENDINGS)})"
_WATCH_MS = 2000


class CohortWindow(QWidget):
    def __init__(self, parent: QWidget, files: Files, source: Cohort | Table) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.cohort = source if isinstance(source, Cohort) else None
        self._table = source if isinstance(source, Table) else Table((), ())
        self._files, self._main = files, parent
        self._folder = self.cohort.folder if self.cohort else Path(self._table.facts["folder"])
        self._kept: list[dict[str, Any]] = list(self.cohort._about["tests"]) if self.cohort else []
        self._demographics = next(
            (each["demographics"] for each in reversed(self._kept) if each.get("demographics")), ""
        )
        self._template: Path | None = None
        self.result: Table | None = None
        self._seen: object = None
        self.jobs, self.message = Jobs(self), plain_label()
        self.jobs.failed.connect(lambda error: self.message.setText(explain(error)))
        self.jobs.noticed.connect(
            lambda notices: self.message.setText(" ".join(in_words(notices)) or self.message.text())
        )
        self.review = ReviewPage(self._open_subject, self._exclude, self.run)
        self.tabs = having(QTabWidget(), documentMode=True)
        self.tabs.addTab(self.review, "Review")
        self.tabs.setTabVisible(0, bool(self.cohort))
        self.tabs.addTab(self._statistics(), "Statistics")
        self.tabs.setCurrentIndex(int(not self.cohort))
        self._bar, self._doing = having(QProgressBar(), maximumWidth=240, textVisible=False), plain_label(wrap=False)
        self._cancel, report = QPushButton("Cancel"), QPushButton("Report…")
        self._cancel.clicked.connect(self.jobs.cancel)
        report.clicked.connect(self._report)
        foot = QHBoxLayout()
        for widget in (self.message, self._doing, self._bar, self._cancel, report):
            foot.addWidget(widget, int(widget is self.message))
        column = QVBoxLayout(self)
        column.addWidget(self.tabs, 1)
        column.addLayout(foot)
        self.setWindowTitle(f"{self._folder.name if self.cohort else self._table.facts['name']} — {NAME}")
        QShortcut(QKeySequence("F1"), self).activated.connect(lambda: show_manual(parent, "cohorts"))
        self.resize(1180, 720)
        self._pulse, self._watch = QTimer(self, interval=100), QTimer(self, interval=_WATCH_MS)
        self._pulse.timeout.connect(self._show_progress)
        self._watch.timeout.connect(self.look_for_changes)
        self._pulse.start()
        self._watch.start()
        self._show_progress()
        self.look_for_changes() if self.cohort else self._offer_columns()

    def _statistics(self) -> QWidget:
        self.choices, self.charts, self.summary = Choices(), ChartRow(), plain_label()
        self.sheet = having(SheetView(lambda: to_clipboard(self.result or Table((), ()))), maximumHeight=230)
        self.choices.changed.connect(self._test)
        self.buttons: dict[str, QPushButton] = {}
        left, right, page = QVBoxLayout(), QVBoxLayout(), QWidget()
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
        row = QHBoxLayout(page)
        row.addLayout(left)
        row.addLayout(right, 1)
        return page

    def _job(self, label: str, work: Callable[[], Any], done: Callable[[Any], object] = lambda _: None) -> None:
        self.message.setText("")
        self.jobs.run(label, work, done)

    def _show_progress(self) -> None:
        for widget in (self._doing, self._bar, self._cancel):
            widget.setVisible(bool(self.jobs.running))
        for job in self.jobs.running[:1]:
            self._bar.setValue(round(100 * job.fraction))
            self._doing.setText(job.label)

    def run(self) -> None:
        if self.cohort and not self.jobs.running:
            self._job("Running the cohort", self.cohort.run, lambda _: self.look_for_changes())

    def look_for_changes(self) -> None:
        """Subjects that have finished, or whose study was corrected and saved."""
        if not self.cohort or (self._seen and not self.isVisible()):
            return
        marks = [self.cohort._about["excluded"]]
        marks += [
            each.stat().st_mtime_ns
            for name in (task.RECORD, task.STUDY)
            for each in self._folder.glob(f"subjects/*/{name}")
        ]
        if marks != self._seen:
            self._seen, self._table = marks, self.cohort.table()
            QPixmapCache.clear()
            self.review.show_review(self.cohort.review(), self._folder)
            self._offer_columns()
            if not self.jobs.running and self.cohort._edited():
                self._job("Taking in corrections", self.cohort.update, lambda _: self.look_for_changes())

    def _open_subject(self, key: str) -> None:
        if (path := self._folder / "subjects" / key / task.STUDY).exists():
            self._files.open([path])
            self._main.activateWindow()
        else:
            self.message.setText(f"{key} has no study yet.")

    def _exclude(self, key: str, reason: str | None) -> None:
        assert self.cohort
        self._job("Excluding", partial(self.cohort.exclude, key, reason), lambda _: self.look_for_changes())

    def _more(self) -> Table | None:
        return load_table(self._demographics) if self._demographics else None

    def _offer_columns(self) -> None:
        try:
            with collect_notices():
                self.choices.offer(prepared(self._table, self._more() if self._table.rows else None, ()))
        except InputError as error:
            self._demographics = ""
            self.message.setText(str(error))

    def _spec(self) -> dict[str, Any]:
        return self.choices.spec() | {"demographics": self._demographics}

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
                    text = str(error)
        page = self.result and page_of(self.result)
        self.summary.setText("\n".join([page.summary, *in_words(notices)]) if page else text)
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
        if self.cohort:
            self._job("Saving", partial(self.cohort._keep, specs))
        self._test()

    def _join(self) -> None:
        for path in dialogs.choose_files(self, "Choose a table of demographics", self._folder, TABLES)[:1]:
            self._demographics = str(path)
            self._offer_columns()

    def _choose_template(self) -> None:
        self._template = next(
            iter(
                dialogs.choose_files(
                    self, "Choose an FA template", self._folder, "Images (*.nii *.nii.gz *.nrrd *.mif)"
                )
            ),
            None,
        )
        self.message.setText(
            f"The template is {self._template.name if self._template else 'the mean of the subjects'}."
        )

    def _compare_voxels(self) -> None:
        from dmri_studio.features.statistics.voxels import compare_voxels

        spec, table, template = self.choices.spec(), self._table, self._template

        def work() -> Any:
            return voxel_study(
                compare_voxels(
                    table, **spec, template=load_image(template) if template else None, demographics=self._more()
                )
            )

        def done(study: Any) -> None:
            self.summary.setText(study.named("Mean FA").account)
            self._files.take_study(study)
            self._main.activateWindow()

        self._job("Comparing the voxels", work, done)

    def _save_normative(self) -> None:
        where, table = self.choices.where, self._table
        if not where and len({row.get(self.choices.by.currentData()) for row in table.rows}) in (2, 3):
            self.message.setText("Choose the controls under “Only” first.")
        elif path := dialogs.choose_output(self, "Save the normative set", self._folder / "controls.json", (".json",)):
            self._job(
                "Building the normative set",
                lambda: save_normative(normative_of(table, where, self._more()), path),
                partial(self._written, path),
            )

    def _report(self) -> None:
        if self.result and self._spec() not in self._kept:
            self._keep()
        if not (self.cohort or self._kept):
            self.message.setText("There is no test to report. Tick a value first.")
        elif path := dialogs.choose_output(
            self, "Write a report", self._folder / "report.pdf", (".pdf", ".html", ".xlsx")
        ):
            work = (
                partial(self.cohort.report, path)
                if self.cohort
                else partial(write_tests_report, self._table, self._kept, path)
            )
            self._job(f"Writing {path.name}", work, partial(self._written, path))

    def _written(self, path: Path, _: object) -> None:
        self.message.setText(f"Wrote {path}.")

    def closeEvent(self, event: QCloseEvent) -> None:
        """A run stops with it, and goes on from there next time."""
        self._pulse.stop()
        self._watch.stop()
        self.jobs.close()
        self.deleteLater()
