"""Work off the window's thread: steps that are due, and tasks such as reading and writing files."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from dmri_studio.core.errors import Cancelled
from dmri_studio.core.jobs import Monitor, monitored
from dmri_studio.core.notices import collect_notices
from dmri_studio.display.slices import prepare
from dmri_studio.gui.preparing import load_libraries
from dmri_studio.study import refresh
from dmri_studio.study.kinds.base import Kind
from dmri_studio.study.layer import Layer
from dmri_studio.study.study import Study

Result = TypeVar("Result")

# Outdated work younger than this may finish, so that results keep coming while a region is dragged.
_GRACE_SECONDS = 0.25
_REST_MS = 400


@dataclass(eq=False)
class Job:
    label: str
    fraction: float = 0.0
    started: float = field(default_factory=time.monotonic)
    # For a pass over the steps: the layers as it sees them, and the one that it is making.
    making: tuple[dict[str, Layer], str] | None = None

    def __post_init__(self) -> None:
        self.monitor = Monitor(self._hear)

    def _hear(self, label: str, fraction: float) -> None:
        self.label, self.fraction = label, fraction


class Jobs(QObject):
    changed = Signal()
    failed = Signal(Exception)
    noticed = Signal(list)
    _arrived = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.running: list[Job] = []
        self._pass: Job | None = None
        self._study = Study()
        self._closed = False
        self._paced: tuple[Kind, ...] = ()
        self._resting = QTimer(self, singleShot=True, interval=_REST_MS)
        self._resting.timeout.connect(lambda: self.refresh(self._study))
        self._steps, self._tasks = ThreadPoolExecutor(1, "dmri-steps"), ThreadPoolExecutor(2, "dmri-task")
        self._arrived.connect(self._call, Qt.ConnectionType.QueuedConnection)

    def post(self, call: Callable[[], object]) -> None:
        """From any thread: have the window's thread call this."""
        if not self._closed:
            self._arrived.emit(call)

    def run(
        self,
        label: str,
        work: Callable[[], Result],
        done: Callable[[Result], object],
        failed: Callable[[Exception], None] | None = None,
    ) -> Job:
        job = self._begin(label)

        def task() -> None:
            try:
                with monitored(job.monitor), collect_notices() as notices:
                    load_libraries()
                    result = work()
                self.post(partial(done, result))
                self.post(partial(self.noticed.emit, notices))
            except Cancelled:
                pass
            except Exception as error:
                self.post(partial(failed or self.failed.emit, error))
            self.post(partial(self._end, job))

        self._tasks.submit(task)
        return job

    def refresh(self, study: Study) -> None:
        """Run the steps that are due, and stop any whose result is no longer wanted."""
        replaced, self._study = study is not self._study, study
        if job := self._pass:
            if replaced or (time.monotonic() - job.started > _GRACE_SECONDS and self._is_outdated(job)):
                job.monitor.cancel()
        elif not self._closed:
            resting = self._paced if self._resting.isActive() else ()
            if any(study.layers[id].kind not in resting for id in refresh.due(study.layers)):
                self._pass = self._begin("Working")
                self._steps.submit(self._run_pass, self._pass, study, study.layers, resting)
                if self._paced and not resting:
                    self._resting.start()

    def pace(self, *kinds: Kind) -> None:
        """Remake these kinds of layer only now and then, to leave the processor to what is under the mouse."""
        self._paced = kinds
        self._resting.start() if kinds else self._resting.stop()

    def cancel(self) -> None:
        for job in self.running:
            job.monitor.cancel()
        self._study.hold()

    def close(self) -> None:
        self._closed = True
        for job in self.running:
            job.monitor.cancel()
        self._steps.shutdown(wait=False)
        self._tasks.shutdown()  # A cancelled write removes its temporary file.

    def _is_outdated(self, job: Job) -> bool:
        if not job.making:
            return False
        (seen, id), now = job.making, self._study.layers
        if id not in now or not (old := seen[id].recipe) or not (new := now[id].recipe):
            return True
        waiting = set(refresh.due(now))
        # An input's result may be on its way to the window, which is no reason to stop.
        if any(refresh.depends_on(now, id, other) for other in waiting - {id}):
            return any(each not in seen or now[each].recipe != seen[each].recipe for each in waiting) or any(
                now[each].stamp != seen[each].stamp for each in now.keys() & seen.keys() if now[each].edits
            )
        return id not in waiting or refresh.fingerprint(seen, old) != refresh.fingerprint(now, new)

    def _run_pass(self, job: Job, study: Study, layers: dict[str, Layer], resting: tuple[Kind, ...]) -> None:
        try:
            load_libraries()
            with monitored(job.monitor):
                for id in refresh.inputs_first(layers):
                    if layers[id].kind not in resting and refresh.state_of(layers, id) == "due":
                        job.making = layers, id
                        job.monitor.update(layers[id].name, 0.0)
                        result = refresh.remade(layers, id)
                        before, layers = layers[id], layers | {id: result}
                        prepare(layers, study.view.volume)
                        self.post(partial(study.accept, result, before))
        except Cancelled:
            pass
        except Exception as error:
            # The due steps are put on hold, or the same pass would start again at once.
            self.post(study.hold)
            self.post(partial(self.failed.emit, error))
        finally:
            self.post(partial(self._end, job))

    def _begin(self, label: str) -> Job:
        self.running.append(job := Job(label))
        self.changed.emit()
        return job

    def _end(self, job: Job) -> None:
        self.running.remove(job)
        if job is self._pass:
            self._pass = None
            self.refresh(self._study)
        self.changed.emit()

    def _call(self, call: Callable[[], object]) -> None:
        try:
            if not self._closed:
                call()
        except Exception as error:
            self.failed.emit(error)
