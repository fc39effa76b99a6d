"""Which of a visit's diffusion images make its scan."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from dmri_studio.cohort.bids.images import Found, are_copies, entries, folders_in, images_in, listed
from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import note, warn
from dmri_studio.io.bids import Name, is_template, labels_above
from dmri_studio.io.files import ending, stem

_FEWEST_VOLUMES = 7
# The files of one acquisition differ in these entities alone.
_WITHIN = ("sub", "ses", "run", "dir", "part")


@dataclass(frozen=True)
class Scan:
    """`others` are the visit's other diffusion images, as groups of runs that could be joined."""

    runs: list[Found]
    others: list[list[Found]] = field(default_factory=list)


def _grouped(images: Iterable[Found], key: Callable[[Found], Hashable]) -> list[list[Found]]:
    groups: dict[Hashable, list[Found]] = {}
    for each in images:
        groups.setdefault(key(each), []).append(each)
    return list(groups.values())


def acquisition_of(image: Found) -> Hashable:
    """MultipartID joins what `acq` would part. Two reconstructions, or two fields of view, are never one scan."""
    whole = frozenset(image.stated("MultipartID"))
    return whole, image.name.without(*_WITHIN, *["acq"] * bool(whole))


def _joinable(image: Found) -> Hashable:
    stated = image.stated("MultipartID") and image.encoding and image.encoding[1]
    return acquisition_of(image), image.encoding, "" if stated else image.name["dir"]


def _volumes(runs: list[Found]) -> int:
    return sum(each.volumes for each in runs)


def _magnitudes(visit: Path) -> list[Found]:
    images = images_in(visit, "dwi", ("dwi",))
    magnitudes = [each for each in images if each.part == "mag"]
    if images and not magnitudes:
        raise InputError(f"It has no magnitude image, which a fit needs: only {listed(images)}. Add its part-mag.")
    twins = _grouped(magnitudes, lambda each: each.name.without("part"))
    if unlike := next((each for each in twins if len(each) > 1 and not are_copies(each)), None):
        raise InputError(f"{listed(unlike)} are named as one scan, but they differ. Remove all but one.")
    if any(each.volumes for each in magnitudes) and (unread := [each for each in magnitudes if not each.volumes]):
        raise InputError(f"{listed(unread)} cannot be read, and may be part of the scan. Fetch it again, or remove it.")
    return [each[0] for each in twins]


def _tell_of_lost_images(visit: Path, runs: list[Found]) -> None:
    """A copy that was cut short, or a cloud's folder, may hold a run's small files alone."""
    names = [each.name for each in images_in(visit, "dwi", ("dwi",))]
    for path in (each for folder in folders_in(visit, "dwi") for each in entries(folder)):
        name = Name.of(stem(path), labels_above(path))
        if ending(path) in (".bval", ".json") and name.suffix == "dwi" and not any(map(name.applies_to, names)):
            own = name.without(*_WITHIN) == runs[0].name.without(*_WITHIN) and name["part"] in ("", "mag")
            text = f"The image of {stem(path)} is missing, though files that describe it are there."
            (warn if own else note)("image-missing", f"{text} Fetch it, or remove those.")


def scan_in(visit: Path, like: Name | None) -> Scan:
    """The acquisition that is named `like` the study's own, or else the largest; and of that, one phase encoding."""
    if not (groups := _grouped(_magnitudes(visit), _joinable)):
        return Scan([])

    def is_alike(runs: list[Found]) -> bool:
        return like is not None and any(each.name.without(*_WITHIN) == like.without(*_WITHIN) for each in runs)

    def merit(runs: list[Found]) -> tuple[int, ...]:
        name, volumes = runs[0].name, _volumes(runs)
        same_way = like is not None and name["dir"] == like["dir"]
        return volumes >= _FEWEST_VOLUMES, is_alike(runs), not is_template(name["space"]), volumes, same_way

    runs = max(groups, key=merit)
    scan = Scan(runs, [each for each in groups if each is not runs])
    _tell_of_lost_images(visit, runs)
    for other in scan.others:
        _tell_of(other, runs, settled=is_alike(runs) and not is_alike(other))
    if like and like.without(*_WITHIN) and not is_alike(runs):
        wanted = "_".join("-".join(pair) for pair in like.without(*_WITHIN))
        note("other-acquisition", f"The steps were worked out on {wanted}, but the scan is {listed(runs)}.")
    return scan


def _tell_of(other: list[Found], runs: list[Found], *, settled: bool) -> None:
    left = f"The scan is {listed(runs)}, without {listed(other)}"
    together, small = acquisition_of(other[0]) == acquisition_of(runs[0]), _volumes(other) < _FEWEST_VOLUMES
    as_one = other[0].name.without(*_WITHIN) == runs[0].name.without(*_WITHIN)
    if other[0].opposes(runs[0]) and (together or small or as_one):
        note("runs-opposite", f"{left}, whose phase encoding is opposite: that can serve only as the reversed image.")
    elif together:
        warn(
            "runs-not-joined",
            f"{left}, as their phase encoding is not stated to be the same, or opposite. "
            "Check PhaseEncodingDirection in their sidecars.",
        )
    elif settled or small:
        why = "is not named like the study's own scan" if settled else "has too few volumes to be a scan"
        note("acquisition-chosen", f"{left}, which {why}.")
    else:
        warn(
            "acquisition-unsure",
            f"{left}, which is another acquisition. To choose, work the first subject through on the one that you "
            "want, or list the scans in a table. To join them, give them one MultipartID.",
        )
