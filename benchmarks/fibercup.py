"""The FiberCup phantom's known bundles, beside MRtrix. `python -m benchmarks.fibercup` gives the manual's tables."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import chdir
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import dmri_studio as ds
from benchmarks.common import BRAIN, heading, mrtrix, row

FOLDER = BRAIN.parent / "fibercup"
BUNDLES = ("ab", "cd", "ef", "gh", "ij", "jk", "jl")
_NAMES = " abcdefghijkl"
SEEDS_A_VOXEL = 5


class Score(NamedTuple):
    """Streamlines whose ends join a true pair of regions, or a false one; and the true pairs that were joined."""

    streamlines: int
    valid: int
    invalid: int
    bundles: int


def phantom() -> tuple[ds.Series, ds.Region, ds.Image]:
    """Its scan, its mask, and the labels of its twelve ends."""
    series, mask = ds.load_series(FOLDER / "dwi.nii.gz"), ds.load_region(FOLDER / "wm.nii.gz")
    return series, mask, ds.load_image(FOLDER / "ends.nii.gz")


def score(tracts: ds.Tracts, ends: ds.Image) -> Score:
    """k and f lie side by side, so that pair counts as neither."""
    tips = tracts.points_mm[np.stack([tracts.offsets[:-1], tracts.offsets[1:] - 1], axis=1).ravel()]
    voxels = np.rint(ends.grid.to_voxels(tips)).astype(int).clip(0, np.array(ends.grid.shape) - 1)
    labels = np.sort(ends.data[tuple(voxels.T)].astype(int).reshape(-1, 2), axis=1)
    pairs = [_NAMES[a] + _NAMES[b] for a, b in labels if 0 < a < b]
    valid = [pair for pair in pairs if pair in BUNDLES]
    return Score(len(tracts), len(valid), len(pairs) - len(valid) - pairs.count("fk"), len(set(valid)))


def streamlines(fit: Any, mask: ds.Region, **settings: Any) -> ds.Tracts:
    return ds.track(fit, mask, seeds_per_voxel=SEEDS_A_VOXEL, **settings)


def by_mrtrix(*algorithms: str) -> Iterator[ds.Tracts]:
    """With its own response, FODs and defaults. It writes in the current folder."""
    scan, mask = (FOLDER / "dwi.nii.gz", "-fslgrad", FOLDER / "dwi.bvec", FOLDER / "dwi.bval"), FOLDER / "wm.nii.gz"
    mrtrix("dwi2response", "tournier", *scan, "wm.txt", "-mask", mask)
    mrtrix("dwi2fod", "csd", *scan, "wm.txt", "fod.mif", "-mask", mask)
    for algorithm in algorithms:
        seeds = ("-seed_random_per_voxel", mask, SEEDS_A_VOXEL, "-select", 0)
        mrtrix("tckgen", "fod.mif", "theirs.tck", "-algorithm", algorithm, "-mask", mask, *seeds)
        yield ds.load_tracts("theirs.tck")


def best_aligned_ends(fit: Any, ends: ds.Image, **settings: Any) -> dict[str, str]:
    """For the front from each end, the other end that holds its best aligned voxel."""
    regions, found = {name: ends.data == label for label, name in enumerate(_NAMES) if label}, {}
    for name, region in regions.items():
        tracts: Any = ds.track(fit, ds.Region(region, ends.grid), method="advanced-fast-marching", **settings)
        alignment = tracts.front.map("alignment").data
        others = {other: alignment[each].max() for other, each in regions.items() if other != name}
        others.pop({"f": "k", "k": "f"}.get(name, ""), None)
        found[name] = max(others, key=others.__getitem__)
    return found


def wrong_ends(found: dict[str, str]) -> list[str]:
    return [f"{start}→{end}" for start, end in found.items() if "".join(sorted(start + end)) not in BUNDLES]


def degraded(series: ds.Series, mask: ds.Region) -> Iterator[tuple[str, list[ds.Series]]]:
    """The scan is the mean of two, so as much noise again makes it like a single one."""
    noise = _noise_of(series.stored[mask.mask][:, 1:].astype(float), series)
    for variance in (1.5, 2):
        added = np.random.default_rng(100).normal(0, noise * (variance - 1) ** 0.5, (20, *series.stored.shape))
        scans = [replace(series, stored=np.abs(series.stored + each).astype(np.float32)) for each in added]
        yield f"{variance:g} times the noise's variance", scans
    halves = (tuple(range(first, series.volume_count, 2)) for first in (1, 2))
    yield "Half the directions", [replace(series, left_out=each) for each in halves]


def _noise_of(signal: np.ndarray, series: ds.Series) -> float:
    """From what a polynomial of degree 6 in the direction leaves unexplained."""
    x, y, z = series.gradients.directions[1:].T
    terms = np.column_stack([x**i * y**j * z ** (6 - i - j) for i in range(7) for j in range(7 - i)])
    return float(np.sqrt(np.median(np.linalg.lstsq(terms, signal.T)[1]) / np.subtract(*terms.shape)))


def main() -> None:
    warnings.simplefilter("ignore", ds.Notice)
    series, mask, ends = phantom()
    fods, tensors = ds.fit_fod(series, mask), ds.fit_tensor(series, mask)
    found = {
        "Deterministic": streamlines(fods, mask),
        "Probabilistic": streamlines(fods, mask, method="probabilistic"),
        "FACT on peaks": streamlines(fods, mask, method="fact"),
        "Tensors, with no FA threshold": streamlines(tensors, mask, fa_min=0),
    }
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        found |= zip(("MRtrix SD_Stream", "MRtrix iFOD2"), by_mrtrix("SD_Stream", "iFOD2"), strict=True)
    heading("Tracker", "Streamlines", "Valid", "Invalid", "Bundles of 7")
    for name, tracts in found.items():
        row(name, *(f"{each:,}" for each in score(tracts, ends)))
    heading("Scan", "Tries", "With all seven bundles", "Invalid for 100 valid", "With all twelve fronts right", "Right")
    for name, scans in (("As published", [series]), *degraded(series, mask)):
        fits = [ds.fit_fod(scan, mask) for scan in scans]
        _, valid, invalid, bundles = np.array([score(streamlines(fit, mask), ends) for fit in fits]).T
        right = np.array([12 - len(wrong_ends(best_aligned_ends(fit, ends))) for fit in fits])
        cells = len(scans), (bundles == 7).sum(), f"{(100 * invalid / valid).max():.0f}", (right == 12).sum()
        row(name, *map(str, cells), f"{right.mean():.1f} of 12")


if __name__ == "__main__":
    main()
