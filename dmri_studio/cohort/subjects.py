"""Who is in a cohort, and which files each has: from a BIDS folder or from a table."""

from collections.abc import Container, Hashable
from pathlib import Path

from dmri_studio.cohort.bids.tree import subjects_in_tree
from dmri_studio.cohort.lists import subjects_in_list
from dmri_studio.cohort.subject import Subject
from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import note
from dmri_studio.io.bids import folded
from dmri_studio.io.files import ending
from dmri_studio.io.spreadsheets import load_table


def subjects_of(source: Path, like: Path = Path(), usable: Container[str] | None = None) -> list[Subject]:
    """`like` is the scan that the steps were worked out on, which tells among several acquisitions.

    `usable` are the names of the derivatives to look for, if not all.
    """
    if not source.is_dir() and ending(source) in (".zip", ".tar", ".tar.gz", ".tgz"):
        raise InputError(f"{source.name} is an archive. Unpack it, and choose its folder.")
    subjects = (
        subjects_in_tree(source.absolute(), like, usable) if source.is_dir() else subjects_in_list(load_table(source))
    )
    seen: dict[Hashable, Subject] = {}
    for each in subjects:
        if seen.setdefault(tuple(each.identity), each) is not each:
            raise InputError(f"{source.name} has {each.name} twice. Give each row a subject, or a session, of its own.")
        if (twin := seen.setdefault(folded(each.name), each)).name != each.name:
            note("names-alike", f"“{twin.name}” and “{each.name}” differ only in case. They were taken as two people.")
    return subjects
