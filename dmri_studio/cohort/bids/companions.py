"""The images that can serve a scan's correction: a reversed image, a field map, and an undistorted reference."""

import re
from enum import IntEnum
from pathlib import Path, PureWindowsPath

from dmri_studio.cohort.bids.images import Found, images_in, listed
from dmri_studio.cohort.bids.scans import Scan, acquisition_of
from dmri_studio.core.notices import collect_notices, note, warn
from dmri_studio.io.bids import Name, labels_above
from dmri_studio.io.files import stem

_REFERENCES = ("t2w", "t2starw", "t2star", "t1w")
_PREFERENCE = {"dwi": 1, "sbref": -1}


class _Link(IntEnum):
    """How surely an image is meant for the scan."""

    ELSEWHERE = 0
    UNSTATED = 1
    SAME_ACQUISITION = 2
    INTENDED = 3
    IDENTIFIED = 4


def _link(image: Found, runs: list[Found]) -> _Link:
    sources = {each for run in runs for each in run.stated("B0FieldSource") or run.stated("B0FieldIdentifier")}
    identifiers = image.stated("B0FieldIdentifier")
    if identifiers & sources:
        return _Link.IDENTIFIED
    if identifiers and any(run.stated("B0FieldSource") for run in runs):
        return _Link.ELSEWHERE
    # A path from the subject's folder and a bids:: URI both end in the file's name, which says all that they do.
    files = [PureWindowsPath(each).name.rpartition(":")[2] for each in image.stated("IntendedFor")]
    targets = [Name.of(stem(each), labels_above(runs[0].path)) for each in files]
    if any(
        each.suffix == "dwi" and each.without("part") == run.name.without("part") for each in targets for run in runs
    ):
        return _Link.INTENDED
    if targets:
        return _Link.ELSEWHERE
    together = image.name.suffix == "dwi" and acquisition_of(image) == acquisition_of(runs[0])
    return _Link.SAME_ACQUISITION if together else _Link.UNSTATED


def _of_visits(visit: Path, others: list[Path], suffixes: tuple[str, ...], runs: list[Found]) -> list[Found]:
    """One of another session counts only if it says so. Sessions often repeat their identifiers, so those come last."""
    own = images_in(visit, "fmap", suffixes)
    if not runs[0].name["ses"] or any(_link(each, runs) >= _Link.INTENDED for each in own):
        return own
    foreign = [each for other in others for each in images_in(other, "fmap", suffixes)]
    return own + [
        each
        for each in foreign
        if _link(each, runs) == _Link.INTENDED or (_link(each, runs) == _Link.IDENTIFIED and not own)
    ]


def _best(groups: list[list[Found]], runs: list[Found], what: str) -> list[Found]:
    def is_named_for_it(image: Found) -> bool:
        return image.name["acq"] == runs[0].name["acq"] or bool(re.search("dwi|dti|dmri|diff", image.name["acq"]))

    def merit(group: list[Found]) -> tuple[_Link, bool, int]:
        same_view = group[0].name["chunk"] == runs[0].name["chunk"]
        return max(_link(each, runs) for each in group), same_view, _PREFERENCE.get(group[0].name.suffix, 0)

    if not groups:
        return []
    top = max(map(merit, groups))
    equals = sorted((each for each in groups if merit(each) == top), key=lambda each: not is_named_for_it(each[0]))
    best, cure = equals[0], "Say which is meant by IntendedFor, or by B0FieldIdentifier and B0FieldSource."
    if top[0] == _Link.ELSEWHERE:
        names = listed(image for group in groups for image in group)
        warn("meant-for-another", f"No {what} was used, as the sidecars give {names} to another scan. {cure}")
        return []
    if len(equals) > 1:
        rest = listed(image for group in equals[1:] for image in group)
        warn("companion-unsure", f"The {what} is {listed(best)}, but it could as well be {rest}. {cure}")
    elif best[0].name["ses"] not in ("", runs[0].name["ses"]) and top[0] == _Link.IDENTIFIED:
        warn("companion-unsure", f"The {what} is {listed(best)}, which is of another session. Check its identifier.")
    elif top[0] == _Link.UNSTATED:
        for_others = best[0].stated("B0FieldIdentifier") or re.search("bold|func|fmri|rest|asl", best[0].name["acq"])
        doubtful = for_others or best[0].name["chunk"] not in ("", runs[0].name["chunk"])
        text = f"{listed(best)} was taken as the {what}, though no sidecar says that it is meant for this scan."
        (warn if doubtful else note)("companion-assumed", text)
    return best


def reversed_images(scan: Scan, visit: Path, others: list[Path]) -> list[Found]:
    """One image, or the runs of a whole series."""
    lone = [*_of_visits(visit, others, ("epi",), scan.runs), *images_in(visit, "dwi", ("sbref",))]
    groups = [*scan.others, *([each] for each in lone if each.part == "mag")]
    found = _best([each for each in groups if each[0].opposes(scan.runs[0])], scan.runs, "reversed image")
    unsure = [each for each in lone if each.name.suffix == "epi" and _link(each, scan.runs) != _Link.ELSEWHERE]
    if not found and unsure:
        warn(
            "reverse-unstated",
            f"{listed(unsure)} was not used, as its phase encoding is not stated to be opposite to the scan's. "
            "Check PhaseEncodingDirection in the sidecars of both.",
        )
    return found


def field_map(scan: Scan, visit: Path, others: list[Path]) -> list[Found]:
    maps = _of_visits(visit, others, ("phasediff", "fieldmap"), scan.runs)
    maps = maps or _of_visits(visit, others, ("phase1",), scan.runs)
    return _best([[each] for each in maps], scan.runs, "field map")


def second_phase(scan: Scan, visit: Path, others: list[Path]) -> list[Found]:
    with collect_notices():
        firsts = [each for each in field_map(scan, visit, others) if each.name.suffix == "phase1"]
    seconds = (each for first in firsts for each in images_in(first.path.parents[1], "fmap", ("phase2",)))
    return [each for each in seconds if each.name.entities == firsts[0].name.entities][:1]


def reference(scan: Scan, visit: Path, _: list[Path]) -> list[Found]:
    def merit(image: Found) -> tuple[int, ...]:
        name = image.name
        return name["chunk"] == scan.runs[0].name["chunk"], -_REFERENCES.index(name.suffix), not name["ce"]

    images = [each for each in images_in(visit, "anat", _REFERENCES) if each.name["part"] in ("", "mag")]
    equals = [each for each in images if merit(each) == max(map(merit, images))]
    if len(equals) > 1:
        repeats = len({each.name.without("run", "echo") for each in equals}) == 1
        text = f"The reference is {listed(equals[:1])}, but it could as well be {listed(equals[1:])}."
        (note if repeats else warn)("reference-chosen", text)
    return equals[:1]
