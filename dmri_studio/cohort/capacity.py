"""How many subjects this machine can work on at a time."""

from contextlib import suppress
from math import prod
from pathlib import Path

from dmri_studio.cohort.subject import Subject
from dmri_studio.core import allowance
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.jobs import thread_count
from dmri_studio.core.limits import GIB
from dmri_studio.core.notices import collect_notices, note
from dmri_studio.io.image_formats import open_image

# A worker with its libraries and a report; and the copies of a scan, as float32, that a correction holds at once.
_WORKER_BYTES, _COPIES = 0.6 * GIB, 5
# For DICOM, whose size is not known until it is converted.
_USUAL_VALUES = 128 * 128 * 70 * 65


def _values(path: str) -> int:
    with suppress(InputError), collect_notices():
        file = open_image(path)
        return prod(file.grid.shape) * file.volume_count
    return _USUAL_VALUES * Path(path).exists()


def _bytes_for(subject: Subject) -> float:
    reverse = (subject.found | subject.files).get("reverse")
    return _WORKER_BYTES + _COPIES * 4 * sum(
        map(_values, filter(None, (*subject.scans, reverse, *subject.reversed_runs)))
    )


def workers_and_threads(subjects: list[Subject], asked: int | None) -> tuple[int, int]:
    """The worker processes, and the threads of each."""
    cores = min(thread_count(), allowance.cores())
    workers = max(min(asked or cores, cores, len(subjects)), 1)
    if workers > 1:
        needed, free = max(map(_bytes_for, subjects)), allowance.shared_memory()
        if workers * needed > free:
            workers = max(int(free // needed), 1)
            note(
                "fewer-workers",
                f"A subject may need {needed / GIB:.1f} GB of memory and {free / GIB:.1f} GB is free, "
                f"so the work goes on with {counted(workers, 'subject')} at a time.",
            )
    return workers, cores // workers
