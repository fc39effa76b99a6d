"""The subjects and sessions of a BIDS folder, each with the files that were chosen for it."""

import re
from collections import Counter
from collections.abc import Callable, Container
from functools import partial
from pathlib import Path
from unicodedata import normalize

from dmri_studio.cohort.bids import companions, derivatives
from dmri_studio.cohort.bids.images import Found, folders_in
from dmri_studio.cohort.bids.participants import add_facts
from dmri_studio.cohort.bids.scans import scan_in
from dmri_studio.cohort.subject import SCAN, Subject, as_remarks
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import progress
from dmri_studio.core.notices import collect_notices, note
from dmri_studio.io.bids import Name, applying, folded, is_described, labels_above

_COMPANIONS = {
    "reverse": companions.reversed_images,
    "fieldmap": companions.field_map,
    "secondphase": companions.second_phase,
    "reference": companions.reference,
}


def _label(folder: Path) -> str:
    return folder.name[:4].lower() + normalize("NFC", folder.name[4:])


def _visits(person: Path) -> list[Path]:
    sessions = folders_in(person, "ses-.+")
    return [person] * bool(not sessions or folders_in(person, "dwi")) + sessions


def _top(folder: Path) -> Path:
    """Unpacking a zip often puts the data set in one more folder."""
    inner = folders_in(folder, ".+")
    if len(inner) == 1 and not folders_in(folder, "sub-.+") and not is_described(folder) and is_described(inner[0]):
        note("inner-folder", f"The data set in {folder.name} is the folder {inner[0].name}.")
        return inner[0]
    return folder


def subjects_in_tree(folder: Path, like: Path, usable: Container[str] | None) -> list[Subject]:
    root = _top(folder)
    people = [(person, _visits(person)) for person in folders_in(root, "sub-.+")]
    if not any(folders_in(visit, "dwi") for _, visits in people for visit in visits):
        raise InputError(
            f"{root.name} has no sub-*/dwi folders. Choose the top of a BIDS data set, or a table of subjects."
        )
    derived = derivatives.derived_images(folders_in(root, "derivatives"))
    named = re.match(r"(?i)sub-\S*?_dwi", like.name)
    first = Name.of(named[0], labels_above(like)) if named else None
    subjects, spellings = [], Counter(folded(person.name) for person, _ in people)
    for number, (person, visits) in enumerate(people):
        progress("Finding the subjects", number / len(people))
        own = derived.get(folded(person.name[4:]), [])
        # Labels that differ only in case are two people's, on a disk that tells them apart.
        if spellings[folded(person.name)] > 1:
            own = [each for each in own if each.path.name.startswith(f"{person.name}_")]
        own = [
            each for each in own if usable is None or any(name in usable for name in derivatives.names_of(each.name))
        ]
        for visit in visits:
            name, session = _label(person), "" if visit == person else _label(visit)
            others = [each for each in visits if each != visit]
            try:
                subjects.append(_subject(name, session, visit, others, own, first))
            except InputError as error:
                subjects.append(Subject(name, session, [], problem=str(error)))
    add_facts(root, {_label(person): person for person, _ in people}, subjects)
    return subjects


def _check_place(run: Found, name: str, session: str, root: Path) -> None:
    if run.name["sub"] != folded(name[4:]) or (session and run.name["ses"] not in ("", folded(session[4:]))):
        raise InputError(
            f"{run.path.name} lies in the folder of {name} {session}".strip()
            + ", but is named as another's. Move it, or rename it."
        )
    for wanted in () if is_described(root) else (".json", ".bval", ".bvec"):
        if above := applying(root, run.path, wanted):
            raise InputError(
                f"{above[0].name} applies to {run.path.name} only if {root.name} is a BIDS data set. "
                "Put its dataset_description.json there."
            )


def _subject(
    name: str, session: str, visit: Path, others: list[Path], derived: list[Found], like: Name | None
) -> Subject:
    with collect_notices() as notices:
        scan = scan_in(visit, like)
    subject = Subject(name, session, [str(each.path) for each in scan.runs], remarks={SCAN: as_remarks(notices)})
    if not scan.runs:
        return subject
    for run in scan.runs:
        _check_place(run, name, session, visit.parents[bool(session)])

    def choose(role: str, chooser: Callable[[], list[Found]]) -> list[Found]:
        with collect_notices() as notices:
            chosen = chooser()
        if chosen:
            subject.found[role] = str(chosen[0].path)
        if notices:
            subject.remarks[role] = as_remarks(notices)
        return chosen

    for role, chooser in _COMPANIONS.items():
        subject.reversed_runs.extend(str(each.path) for each in choose(role, partial(chooser, scan, visit, others))[1:])
    by_name: dict[str, list[Found]] = {}
    for image in derived:
        if derivatives.session_of(image) in ("", folded(session[4:]) or scan.runs[0].name["ses"]):
            for each in derivatives.names_of(image.name):
                by_name.setdefault(each, []).append(image)
    for role, images in by_name.items():
        if role not in subject.found and role not in subject.remarks:
            choose(role, partial(derivatives.best_of, role, images, scan.runs, sessions=1 + len(others)))
    return subject
