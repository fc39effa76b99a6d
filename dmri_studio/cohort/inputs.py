"""Every file that a subject's numbers depend on, and telling when one has changed."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from dmri_studio.cohort.subject import Subject
from dmri_studio.core.about import VERSION
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import progress
from dmri_studio.core.notices import collect_notices
from dmri_studio.io.bids import folded, inherited
from dmri_studio.io.files import ending, stem
from dmri_studio.io.gradients import find_gradient_files
from dmri_studio.io.image_formats import READABLE, open_image

_SAMPLE_BYTES = 2**16
# A study or a report that is later saved beside an image is no part of it.
_BELONGING = (".json", ".bval", ".bvec", ".b", ".scheme", ".hdr", ".img", ".img.gz", ".par", ".rec")


def digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:24]


def mark(path: Path) -> list[int]:
    with suppress(OSError, ValueError):
        status = path.stat()
        return [status.st_size, status.st_mtime_ns]
    return []


def _sample(path: Path) -> str:
    """Of its start, middle and end. Files out of one archive often have the same name, size and time."""
    sample = hashlib.sha256()
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                last = max(path.stat().st_size - _SAMPLE_BYTES, 0)
                for start in dict.fromkeys((0, last // 2, last)):
                    file.seek(start)
                    sample.update(file.read(_SAMPLE_BYTES))
    return sample.hexdigest()


def _read_with(path: Path) -> Iterator[Path]:
    """An image's sidecars, gradients and other half, whether they lie beside it or are inherited."""
    if ending(path) not in READABLE:
        return
    with suppress(InputError, OSError, ValueError), collect_notices():
        names = {folded(stem(path)) + each for each in _BELONGING}
        yield from (each for each in sorted(path.parent.iterdir()) if folded(each.name) in names)
        yield from inherited(path, ".json")
        yield from find_gradient_files(path).named
        if ending(path) not in (".nii", ".nii.gz") and (data := open_image(path).data_path):
            yield data


def named_files(subject: Subject) -> dict[str, list[str]]:
    """By what each stands for."""
    named = {f"found {role}": [path] for role, path in subject.found.items()}
    named |= {f"column {role}": [path] for role, path in subject.files.items()}
    return {"scan": subject.scans, **named, "reversed runs": subject.reversed_runs}


def files_of(subject: Subject) -> dict[str, list[Path]]:
    return {
        role: list(dict.fromkeys(each for path in map(Path, paths) for each in (path, *_read_with(path))))
        for role, paths in named_files(subject).items()
        if paths
    }


def _state(path: Path) -> object:
    if not os.path.isdir(path):  # noqa: PTH112 (it never raises)
        return path.name, mark(path), _sample(path)
    inside = sorted(each for each in path.rglob("[!.]*") if each.is_file())
    return [(each.relative_to(path).as_posix(), mark(each)) for each in inside], list(map(_sample, inside[:1]))


def _fingerprint(recipe: str, subject: Subject) -> str:
    """Of the steps, the program that runs them, the subject's files, and what was said of choosing those."""
    states = {role: list(map(_state, paths)) for role, paths in files_of(subject).items()}
    return digest([VERSION, recipe, states, subject.remarks, subject.problem])


def fingerprints(recipe: str, subjects: list[Subject]) -> dict[str, str]:
    found = {}
    for number, each in enumerate(subjects):
        progress("Looking for changes", number / len(subjects))
        found[each.key] = _fingerprint(recipe, each)
    return found


def fingerprint_of_format_1(recipe: str, subject: Subject) -> str:
    paths = [Path(each) for each in (*subject.scans, *subject.files.values(), *subject.found.values())]
    for scan in map(Path, subject.scans):
        with suppress(OSError, ValueError):
            paths += sorted(scan.parent.glob(f"{scan.name.partition('.')[0]}.*"))
    return digest([recipe, [(each.name, mark(each)) for each in paths]])
