"""The cord and its grey matter against published masks. `python -m benchmarks.cord_masks` gives the manual's tables."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

import dmri_studio as ds
from benchmarks.common import heading, row
from dmri_studio.core.arrays import Array
from dmri_studio.core.notices import collect_notices
from dmri_studio.features.cord.finding import find_grey_matter
from dmri_studio.features.cord.line import picture_of
from tools.cord_network.scans import SET_ASIDE, Scan, labelled


class Match(NamedTuple):
    dice: float
    area_ratio: float


def match(found: ds.Region, truth: ds.Region) -> Match:
    """In the axial slices that have a published mask."""
    ours, theirs = (each.grid.to_upright(each.mask) for each in (found, truth))
    drawn: Array = theirs.any(axis=(0, 1))
    ours, theirs = ours[..., drawn], theirs[..., drawn]
    return Match(2 * (ours & theirs).sum() / (ours.sum() + theirs.sum()), ours.sum() / theirs.sum())


def _cells(scan: Scan) -> list[str]:
    source, start = scan.load(), time.perf_counter()
    with collect_notices() as notices:
        cord = ds.segment_cord(source)
    seconds, cells = time.perf_counter() - start, ["", ""]
    if scan.cord:
        dice, ratio = match(cord, ds.load_region(scan.cord))
        cells = [f"{dice:.2f}", f"{100 * (ratio - 1):+.0f} %"]
    with collect_notices():
        grey = f"{match(find_grey_matter(source, cord), ds.load_region(scan.grey)).dice:.2f}" if scan.grey else ""
    return [*cells, grey, "Yes" * any(each.is_warning for each in notices), f"{np.ceil(10 * seconds) / 10:g} s"]


def spoiled(scan: Scan) -> Iterator[ds.Image]:
    """With ever more noise, and with a ghost half as bright as itself."""
    source = scan.load()
    picture, chance = picture_of(source), np.random.default_rng(0)
    level = np.percentile(picture.main, 99)
    for share in (0.15, 0.3, 0.6):
        yield ds.Image(picture.main + chance.normal(0, share * level, picture.main.shape), picture.grid)
    yield ds.Image(picture.main + 0.5 * np.roll(picture.main, picture.main.shape[1] // 8, 1), picture.grid)


def _outcome(image: ds.Image, truth: ds.Region, clicks: ds.Region | None = None) -> tuple[bool, bool]:
    """Whether the mask is good, and whether it was warned of or refused."""
    with collect_notices() as notices, suppress(ds.InputError):
        return match(ds.segment_cord(image, clicks), truth).dice >= 0.8, any(each.is_warning for each in notices)
    return False, True


def _failures() -> None:
    outcomes, rescued = Counter[tuple[bool, bool]](), 0
    for scan in (each for each in labelled() if each.person in SET_ASIDE):
        assert scan.cord
        truth = ds.load_region(scan.cord)
        for image in spoiled(scan):
            outcomes[found := _outcome(image, truth)] += 1
            click = ds.Sphere(image.grid, centre_mm=truth.inner_point_mm(), radius_mm=0.1)
            rescued += not found[0] and _outcome(image, truth, click)[0]
    heading("Spoiled scans", "Masks", "Warned of or refused", "Rescued by one click")
    for title, good in (("Dice of 0.8 or more", True), ("Less", False)):
        count = outcomes[good, True] + outcomes[good, False]
        row(title, str(count), str(outcomes[good, True]), "" if good else str(rescued))


def main() -> None:
    heading("Scan", "Set aside at first", "Cord: Dice", "Area", "Grey matter: Dice", "Warned", "Time")
    for scan in sorted(labelled(), key=lambda each: each.person not in SET_ASIDE):
        row(scan.name + " (rough mask)" * scan.rough, "Yes" * (scan.person in SET_ASIDE), *_cells(scan))
    _failures()


if __name__ == "__main__":
    main()
