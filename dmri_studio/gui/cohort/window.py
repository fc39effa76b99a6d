"""The window of a cohort or of any table: the review of its subjects, and the tabs that features add."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent, QKeySequence, QPixmapCache, QShortcut
from PySide6.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QTabWidget, QVBoxLayout, QWidget

from dmri_studio.cohort import task
from dmri_studio.cohort.cohort import Cohort
from dmri_studio.cohort.inputs import mark
from dmri_studio.cohort.manifest import MANIFEST
from dmri_studio.core.about import NAME
from dmri_studio.core.errors import InputError, explain
from dmri_studio.core.table import Table
from dmri_studio.gui import dialogs
from dmri_studio.gui.cohort.review import ReviewPage
from dmri_studio.gui.commands.files import Files
from dmri_studio.gui.jobs import Jobs, Result
from dmri_studio.gui.manual import show_manual
from dmri_studio.gui.panels.controls import plain_label
from dmri_studio.gui.properties import having
from dmri_studio.gui.session import in_words
from dmri_studio.study import catalogue
from dmri_studio.study.study import Study

_WATCH_MS = 2000


class CohortTab(QWidget):
    """A feature's tab. It is made with the window."""

    title = ""

    def show_table(self, table: Table) -> None:
        """A row for each subject. It is called again whenever they change."""

    def before_report(self) -> Callable[[Path], None] | None:
        """Keeps what is on show, and gives what writes the report of a table that is no cohort's."""
        return None


class CohortWindow(QWidget):
    def __init__(self, parent: QWidget, files: Files, source: Cohort | Table) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.cohort = source if isinstance(source, Cohort) else None
        self._files, self._main = files, parent
        self.folder = source.folder if isinstance(source, Cohort) else Path(source.facts["folder"])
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
        self.pages: list[CohortTab] = [make(self) for make in catalogue.hooks(lambda feature: feature.cohort_tab)]
        for page in self.pages:
            self.tabs.addTab(page, page.title)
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
        self.setWindowTitle(f"{self.folder.name if isinstance(source, Cohort) else source.facts['name']} — {NAME}")
        QShortcut(QKeySequence("F1"), self).activated.connect(lambda: show_manual(parent, "cohorts"))
        self.resize(1180, 720)
        self._pulse, self._watch = QTimer(self, interval=100), QTimer(self, interval=_WATCH_MS)
        self._pulse.timeout.connect(self._show_progress)
        self._watch.timeout.connect(self.look_for_changes)
        self._pulse.start()
        self._watch.start()
        self._show_progress()
        self.look_for_changes() if isinstance(source, Cohort) else self._show_table(source)

    def start(self, label: str, work: Callable[[], Result], done: Callable[[Result], object] = lambda _: None) -> None:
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
            self.start("Running the cohort", self.cohort.run, lambda _: self.look_for_changes())

    def look_for_changes(self) -> None:
        """Subjects that have finished, or whose study was corrected and saved."""
        if not self.cohort or (self._seen and not self.isVisible()):
            return
        watched = [each for name in (task.RECORD, task.STUDY) for each in self.folder.glob(f"subjects/*/{name}")]
        marks = list(map(mark, [self.folder / MANIFEST, *watched]))
        if marks != self._seen:
            self._seen = marks
            try:
                self.cohort = Cohort(self.folder)  # Another program may have changed it.
            except InputError as error:
                self.message.setText(str(error))
                return
            QPixmapCache.clear()
            self.review.show_review(self.cohort.review(), self.folder)
            self._show_table(self.cohort.table())
            if not self.jobs.running and self.cohort.edited_subjects():
                self.start("Taking in corrections", self.cohort.update, lambda _: self.look_for_changes())

    def _open_subject(self, key: str) -> None:
        if (path := self.folder / "subjects" / key / task.STUDY).exists():
            self._files.open([path])
            self._main.activateWindow()
        else:
            self.message.setText(f"{key} has no study yet.")

    def _exclude(self, key: str, reason: str | None) -> None:
        assert self.cohort
        self.start("Excluding", partial(self.cohort.exclude, key, reason), lambda _: self.look_for_changes())

    def _show_table(self, table: Table) -> None:
        for page in self.pages:
            page.show_table(table)

    def take_study(self, study: Study) -> None:
        self._files.take_study(study)
        self._main.activateWindow()

    def _report(self) -> None:
        writers = [writer for page in self.pages if (writer := page.before_report())]
        if not (write := self.cohort.report if self.cohort else next(iter(writers), None)):
            self.message.setText("There is no test to report. Tick a value first.")
        elif path := dialogs.choose_output(
            self, "Write a report", self.folder / "report.pdf", (".pdf", ".html", ".xlsx")
        ):
            self.start(f"Writing {path.name}", partial(write, path), partial(self.tell_written, path))

    def tell_written(self, path: Path, _: object) -> None:
        self.message.setText(f"Wrote {path}.")

    def closeEvent(self, event: QCloseEvent) -> None:
        """A run stops with it, and goes on from there next time."""
        self._pulse.stop()
        self._watch.stop()
        self.jobs.close()
        self.deleteLater()
