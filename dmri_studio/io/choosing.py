"""The images that are to be read from a folder or an archive."""

from collections.abc import Sequence
from pathlib import Path

from dmri_studio.io import dicom
from dmri_studio.io.containers import Member, chosen


def chosen_whole(members: list[Member], wanted: Sequence[str], container: Path) -> list[Member]:
    """As `chosen`, with each DICOM series checked against its own headers."""
    picked = chosen(members, wanted, container)
    for member in picked:
        if member.temporary:
            dicom.check_whole(member.path)
    return picked
