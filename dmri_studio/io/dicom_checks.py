"""Whether a DICOM series is whole, by the places, numbers and counts in its headers."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, permutations
from typing import Literal

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.stacking import are_missing, stack_fault
from dmri_studio.io.dicom_frames import Counts, Frame, counts_of, diffusion_numbers_of

_SAME_PLACE_MM = 0.02
_PARALLEL = 0.9999
_FLIP_LPS = np.array([-1, -1, 1])


@dataclass(frozen=True)
class Fault:
    """With slices "missing", "uneven" or "doubled", the image is wrong. What is "doubtful" leaves the rest right."""

    kind: Literal["missing", "uneven", "doubled", "doubtful"]
    text: str


def fault_of(frames: Sequence[Frame], grid: Grid | None = None, volumes: int = 0) -> Fault | None:
    """The gravest fault of a series. `grid` and `volumes` are of the image made from it, if one could be."""
    found, frames = len(frames), _once_each(frames)
    counts = counts_of(frames[0])
    if all("MOSAIC" in frame.image_type for frame in frames):
        if found >= volumes > len(frames):
            return Fault("doubled", "some of its volumes are there twice")
        return _doubt(_lost_volumes([frames], counts, whole_files=True))
    placed = [frame for frame in frames if frame.position_mm and frame.orientation]
    if not placed:
        return None
    normal = _normal(placed, grid)
    stack = [frame for frame in placed if abs(frame.normal @ normal) > _PARALLEL]
    slices = _by_place(stack, normal)
    made = grid.shape[_slice_axis(grid, normal)] if grid else len(slices)
    if volumes > 1 and len(slices) >= 2 * made and 2 * len(stack) <= len(slices) * volumes:
        return _doubt("its slices do not lie at the same places in every volume. Those of the first were used")
    if fault := _slice_fault(slices, counts):
        return fault
    if found >= made * volumes > len(frames):
        return Fault("doubled", "some of its slices or volumes are there twice")
    # The series' counts and numbers cover all its stacks, and a scan that follows the head has many.
    if len(stack) < len(frames):
        turned = f"{len(frames) - len(stack)} of its images are turned another way than the others"
        return _doubt(turned) if volumes > 1 else None
    if lost := _lost_outer_slices(slices, counts):
        return Fault("missing", lost)
    if made < len(slices):
        return _doubt(f"{are_missing(len(slices) - made, 'slice')} here, as its images are not all of one kind")
    whole_files = counts.is_enhanced and len({frame.path for frame in slices[0]}) == len(slices[0]) > 1
    return _doubt(_unmet_plan(slices, counts) or _lost_volumes(slices, counts, whole_files=whole_files))


def _doubt(text: str) -> Fault | None:
    return Fault("doubtful", text) if text else None


def _once_each(frames: Sequence[Frame]) -> list[Frame]:
    """A copy keeps its numbers, even if it was given a new UID. Without numbers, only the UID tells."""
    is_numbered = len({frame.instance for frame in frames}) > 1 or all(frame.dimensions for frame in frames)

    def identity(frame: Frame) -> Frame:
        return replace(frame, path=frames[0].path, uid="" if is_numbered else frame.uid)

    return list({identity(frame): frame for frame in frames}.values())


def _slice_axis(grid: Grid, normal: Array) -> int:
    return int(np.argmax(np.abs(normal * _FLIP_LPS @ grid.unit_axes)))


def _normal(frames: Sequence[Frame], grid: Grid | None) -> Array:
    """Of the largest stack, among those that the image can have been made from."""
    examples = {frame.orientation: frame.normal for frame in frames}
    normals = [examples[each] for each, _ in Counter(frame.orientation for frame in frames).most_common()]
    fitting = (each for each in normals if grid and np.abs(each * _FLIP_LPS @ grid.unit_axes).max() > _PARALLEL)
    return next(fitting, normals[0])


def _by_place(frames: Sequence[Frame], normal: Array) -> list[list[Frame]]:
    heights = np.array([frame.position_mm for frame in frames]) @ normal
    order = np.argsort(heights, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(heights[order]) > _SAME_PLACE_MM) + 1)
    return [[frames[each] for each in group] for group in groups]


def _slice_fault(slices: list[list[Frame]], counts: Counts) -> Fault | None:
    if fault := stack_fault(np.array([each[0].position_mm for each in slices])):
        return Fault(*fault)
    sizes = [len(each) for each in slices]
    if min(sizes) < max(sizes):
        fewest = f"slice {np.argmin(sizes) + 1} has {min(sizes)} images, and slice {np.argmax(sizes) + 1} {max(sizes)}"
        return Fault("missing", f"a slice is missing from some volumes, or is there twice: {fewest}")
    if _are_of_other_volumes(slices, counts):
        return Fault("missing", "a slice is missing from some volumes, and the next volume's would take its place")
    return None


def _are_of_other_volumes(slices: list[list[Frame]], counts: Counts) -> bool:
    """Each slice has as many images as the others, but may have lost another one."""
    # Other makers may state a slightly different weighting for each slice.
    labels = [{(frame.temporal, frame.weighting * counts.is_philips) for frame in each} for each in slices]
    if any(each != labels[0] and each & labels[0] for each in labels):
        return True
    numbers = np.array([sorted(frame.instance or 0 for frame in each) for each in slices])
    if counts.is_philips or len(np.unique(numbers)) < numbers.size or not _holes(numbers.ravel().tolist()):
        return False
    return bool(np.ptp(np.diff(numbers), axis=0).any())


def repeats_a_frame(frames: Sequence[Frame]) -> bool:
    """Whether two frames of one file have the same indices, which repeated baselines may have too."""
    indexed = [replace(frame, index=0) for frame in frames if frame.dimensions]
    return len(set(indexed)) < len(indexed)


def _lost_outer_slices(slices: list[list[Frame]], counts: Counts) -> str:
    """Losses that leave the rest evenly spaced: at either end, or of every other slice."""
    numbers = {frame.in_stack for each in slices for frame in each if frame.in_stack}
    stated = max(counts.slices, max(numbers) if len(numbers) == len(slices) else 0)
    if stated > len(slices):
        return f"{are_missing(stated - len(slices), 'slice')}: it has {len(slices)} of the {stated} that it states"
    first = slices[0][0]
    if len(slices) > 1 and first.spacing_mm and _holes(frame.instance for each in slices for frame in each):
        gap = float(np.linalg.norm(np.subtract(slices[1][0].position_mm or (), first.position_mm or ())))
        if (times := gap / first.spacing_mm) > 1.5 and abs(times - round(times)) < 0.02:
            return (
                f"slices are missing: the others lie {gap:.3g} mm apart, not the {first.spacing_mm:.3g} that it states"
            )
    return ""


def _unmet_plan(slices: list[list[Frame]], counts: Counts) -> str:
    if counts.planned_slices > len(slices):
        lost = are_missing(counts.planned_slices - len(slices), "slice")
        return f"{lost}: it has {len(slices)} of the {counts.planned_slices} that were planned"
    if (lost_images := counts.images - len(slices) * len(slices[0])) > 0:
        return f"{_as_whole_parts(lost_images, slices)}: it lacks {lost_images} of its {counts.images} images"
    if counts.parts > (files := len({frame.path for each in slices for frame in each})):
        return f"a slice or a volume is missing: it has {files} of its {counts.parts} files"
    return ""


def _as_whole_parts(images: int, slices: list[list[Frame]]) -> str:
    """So many images, as volumes or as slices."""
    volumes, slices_lost = images / len(slices), images / len(slices[0])
    if volumes.is_integer() == slices_lost.is_integer():
        return "a slice or a volume is missing"
    return are_missing(int(volumes), "volume") if volumes.is_integer() else are_missing(int(slices_lost), "slice")


def _lost_volumes(slices: list[list[Frame]], counts: Counts, *, whole_files: bool) -> str:
    """With `whole_files`, each file is one volume."""
    volumes = slices[0]
    if counts.is_philips and counts.directions and all(numbers := list(map(diffusion_numbers_of, volumes))):
        lost = _lost_philips_volumes([each for each in numbers if each], counts)
    elif whole_files:
        lost = _skipped("instance", (frame.instance for frame in volumes), from_one=True)
    else:
        lost = "" if counts.is_enhanced else _lost_instances(slices, counts)
    times = {frame.temporal for frame in volumes if frame.temporal}
    if not lost and times and counts.time_points > len(times):
        lost = f"{are_missing(counts.time_points - len(times), 'volume')}: it states {counts.time_points} time points"
    # One volume, or a few, under the same protocol are a reference image or a trace.
    if not lost and counts.planned_volumes > len(volumes) > 6:
        lacking = are_missing(counts.planned_volumes - len(volumes), "volume")
        lost = f"{lacking}: it has {len(volumes)} of the {counts.planned_volumes} that were planned"
    lost = lost or _skipped("time point", times, from_one=True)
    # Philips's indices are those of its directions, and were judged above.
    if not (counts.is_philips and counts.directions) and len(volumes) > 1:
        for indices in zip(*(frame.dimensions for frame in volumes), strict=False):
            lost = lost or _skipped("frame index", indices, from_one=True)
    return lost


def _holes(numbers: Iterable[int | None], *, from_one: bool = False) -> list[range]:
    known = sorted({each for each in numbers if each is not None})
    known = [0, *known] if from_one and len(known) > 1 and known[0] > 0 else known
    return [range(low + 1, high) for low, high in pairwise(known) if high > low + 1]


def _skipped(what: str, numbers: Iterable[int | None], *, from_one: bool = False) -> str:
    holes = _holes(numbers, from_one=from_one)
    return f"{are_missing(sum(map(len, holes)), 'volume')}: no image has {what} number {holes[0][0]}" if holes else ""


def _lost_philips_volumes(numbers: list[tuple[int, int]], counts: Counts) -> str:
    """Its instance numbers have gaps even when it is whole."""
    shells = defaultdict(set)
    for b, direction in numbers:
        shells[b].add(direction)
    for what, seen, count in (
        ("b-value", set(shells), counts.b_values),
        ("direction", {direction for _, direction in numbers}, counts.directions),
    ):
        if len(seen) < count:
            first = next(each for each in range(1, count + 1) if each not in seen)
            return f"{are_missing(count - len(seen), 'volume')}: no image has {what} number {first} of {count}"
    for (b, fewer), (_, more) in permutations(shells.items(), 2):
        # The last direction is that of b = 0 and of the trace.
        if (lost := more - fewer - {counts.directions}) and fewer < more and len(lost) <= len(more) // 4:
            return f"{are_missing(len(lost), 'volume')}: b-value number {b} lacks direction number {min(lost)}"
    return ""


def _lost_instances(slices: list[list[Frame]], counts: Counts) -> str:
    """Classic files are numbered volume by volume, or slice by slice."""
    numbers = [frame.instance for each in slices for frame in each if frame.instance is not None]
    if len(set(numbers)) < len(slices) * len(slices[0]):  # The numbers begin again in each volume, or are blank.
        acquisitions = {frame.acquisition for frame in slices[0]}
        return _skipped("acquisition", acquisitions) if len(acquisitions) == len(slices[0]) else ""
    own = sorted(frame.instance or 0 for frame in slices[0])
    by_slice = len(own) > 1 and sum(own[0] <= each <= own[-1] for each in numbers) == len(own)
    if by_slice and (lost := _skipped("instance", own)):
        return lost
    if counts.is_philips and by_slice:
        return ""
    holes = _holes(numbers)
    if len(holes) == len(numbers) - 1 and len(set(map(len, holes))) == 1:  # Counted in twos, or in tens.
        return ""
    before = min(numbers) - 1
    # A number far from 1 runs on from another series.
    lost_images = sum(map(len, holes)) + before * (0 < before < len(numbers))
    if not lost_images:
        return ""
    if len(holes) == len(own) - 1 > 0 and not by_slice and all(len(each) < len(slices) for each in holes):
        what = are_missing(len(holes[0]), "slice")
    elif by_slice and len(holes) == len(slices) - 1 > 0:
        what = are_missing(len(holes[0]), "volume")
    else:
        what = _as_whole_parts(lost_images, slices)
    return f"{what}: no image has instance number {holes[0][0] if holes else 1}"
