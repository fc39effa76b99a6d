"""All checks of a series, and what they come to."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.encoding import encoding_of
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.image import Region
from dmri_studio.core.memo import remembered
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.series import Series
from dmri_studio.core.slices import check_slice_axis
from dmri_studio.core.table import Table, column, place_cells, table_of
from dmri_studio.features.cord.line import is_cord_scan
from dmri_studio.features.correction.motion import find_motion
from dmri_studio.features.correction.movements import Movements
from dmri_studio.features.quality.directions import EVEN_CONDITION, condition_of, direction_table, largest_gap_deg
from dmri_studio.features.quality.outliers import KINDS, outlier_scores
from dmri_studio.features.quality.patches import air_patches, signal_patches
from dmri_studio.features.quality.residuals import plain_fit, snr_of_residuals, typical
from dmri_studio.features.quality.snr import snr_table, summaries_of
from dmri_studio.features.quality.stack import Stack, baseline_of, tissue_of
from dmri_studio.features.tensor.coherence import check_coherence

GRADES = ("good", "caution", "poor")
LOW_SNR = 20.0
# For caution and for poor. A cord is scanned in small voxels, and noise adds little to an FA as high as its own.
_BRAIN_SNR, _CORD_SNR = (LOW_SNR, 5.0), (5.0, 3.0)
_POOR_SHARE = 0.05
_MOVED_VOXELS = (1.0, 5.0)
_UNEVEN = (3.0, 10.0)
_PICTURE_SIDE = 128
Finding = dict[str, Any]


def _finding(check: str, grade: int | None, value: float | None, text: str) -> Finding:
    return {"check": check, "grade": "not checked" if grade is None else GRADES[grade], "value": value, "finding": text}


def quality_table(series: Series, repeat: Series | None, signal: Region | None, air: Region | None) -> Table:
    check_slice_axis(series)
    stack = Stack.of(series)
    signal, air = signal_patches(series) if signal is None else signal, air_patches(series) if air is None else air
    six = snr_table(series, repeat, signal, air)
    parts = summaries_of(six) if six.rows else {}
    tissue, shown = stack.mask(tissue_of(series)), {}
    try:
        snr_map = snr_of_residuals(series)
        findings = [_snr_finding(series, typical(snr_map), "by the fit's residuals")]
        parts["residuals"] = _by_slice(series, snr_map.data)
        shown["snr"] = stack.cuts(snr_map.data)
    except InputError as why:
        findings = [_snr_without_residuals(series, parts.get("methods"), str(why))]
    moves, scores, motion_finding = _motion_and_outliers(series)
    outliers = _outlier_table(scores, stack, tissue)
    findings += [
        _outlier_finding(outliers, len(series.used_volumes) * int(tissue.any(axis=(1, 2)).sum())),
        motion_finding,
    ]
    findings += _gradient_findings(series)
    if earlier := series.acquisition.get("Corrections"):
        text = f"The series has been processed ({earlier}), which hides noise and motion. Judge the original."
        findings.append(_finding("Processing", 1, None, text))
    parts |= {"outliers": outliers, "motion": moves, "directions": direction_table(series)}
    shown |= {"baseline": stack.cuts(baseline_of(series)), "signal": stack.mask(signal), "air": stack.mask(air)}
    order = np.argsort(stack.numbers)
    return table_of(
        findings,
        "quality",
        parts,
        verdict=max(
            (each["grade"] for each in findings if each["grade"] in GRADES), key=GRADES.index, default="caution"
        ),
        low_snr=snr_limits(series)[0],
        scores=scores.max(axis=0)[:, order].round(2),
        slice_places=stack.middles_mm(tissue)[order].round(2),
        pictures=_pictures(shown, stack, tissue),
    )


def snr_limits(series: Series) -> tuple[float, float]:
    return _CORD_SNR if is_cord_scan(series) else _BRAIN_SNR


def _snr_finding(series: Series, snr: float, how: str) -> Finding:
    low, poor = snr_limits(series)
    advice = f" Below {low:g}, FA reads too high: use larger voxels or more averages." * (snr < low)
    return _finding("SNR", (snr < low) + (snr < poor), snr, f"{snr:.1f} at b = 0, {how}.{advice}")


def _snr_without_residuals(series: Series, methods: Table | None, why: str) -> Finding:
    # Anatomy adds to the SD of a patch, so that method comes last.
    for method in (2, 4, 1):
        for row in methods.where(method=method) if methods else ():
            if row["snr"]:
                return _snr_finding(
                    series, row["snr"], f"by the {row['name'][0].lower()}{row['name'][1:]}".replace("sD", "SD")
                )
    return _finding("SNR", None, None, why)


def _by_slice(series: Series, snr: Array) -> Table:
    """A cord goes by axial slices, however it was scanned."""
    grid = series.grid
    axis = grid.anatomical_axes[2 if is_cord_scan(series) else Stack.of(series).axis]
    voxels, rows = np.argwhere(snr > 0), []
    for n in np.unique(voxels[:, axis]):
        own = voxels[voxels[:, axis] == n]
        low, median, high = np.percentile(snr[tuple(own.T)], [25, 50, 75])
        rows.append(
            {"slice": n, "snr": median, "low": low, "high": high} | place_cells(grid.to_world(own.mean(axis=0)))
        )
    return table_of(rows)


@remembered()
def _motion_and_outliers(series: Series) -> tuple[Table, Array, Finding]:
    cord, encoding, grid = is_cord_scan(series), encoding_of(series), series.grid
    model = "slices" if cord or min(grid.shape) < 4 else "affine"
    with collect_notices() as notices:
        known, moves, _ = find_motion(series, model, cord, True, encoding.axis if encoding else None)
    moved = column(moves.rows, "displacement_mm")
    voxels = moved.max() / np.median(grid.voxel_size_mm)
    text = f"Up to {moved.max():.1f} mm, and {moved.mean():.1f} mm on average, with any eddy currents."
    grade = sum(int(voxels > each) for each in _MOVED_VOXELS)
    finding = _finding(
        "Motion", grade, moved.max(), text + " That is before correction, which takes it out." * bool(grade)
    )
    if notices:
        finding = _finding("Motion", None, None, notices[0].text)
    scores = outlier_scores(
        series, Movements(known.matrices, known.turns, known.nudges_mm), grid.to_upright(tissue_of(series).mask)
    )
    return moves, scores, finding


def _outlier_table(scores: Array, stack: Stack, tissue: Array) -> Table:
    numbers, places = stack.numbers, stack.middles_mm(tissue)
    return table_of(
        {
            "volume": v + 1,
            "slice": numbers[z],
            "kind": KINDS[np.argmax(scores[:, v, z])],
            "score": scores[:, v, z].max(),
        }
        | place_cells(places[z])
        for v, z in np.argwhere(scores.max(axis=0) > 1)
    )


def _outlier_finding(outliers: Table, slices: int) -> Finding:
    if not (count := len(outliers.rows)):
        return _finding("Outliers", 0, 0, "No slice has a dropout or a spike.")
    kinds = ", ".join(f"{len(found)} {kind}" for kind in KINDS if (found := outliers.where(kind=kind)))
    text = (
        f"{counted(count, 'slice')} of {slices:,} ({kinds}). "
        "That is before correction, which replaces dropouts. RESTORE leaves the others out of a fit."
    )
    return _finding("Outliers", 1 + (count > _POOR_SHARE * slices), count, text)


def _gradient_findings(series: Series) -> Iterator[Finding]:
    gradients = series.gradients.take(series.used_volumes)
    directions = gradients.directions[~gradients.is_baseline]
    if not len(directions):
        yield _finding("Directions", 2, None, "There is no diffusion-weighted volume.")
        return
    condition = condition_of(directions)
    grade = sum(int(condition > each) for each in _UNEVEN)
    how = ("Even enough", "Uneven, so FA depends on how the fibres lie", "Too few or too alike for a tensor")[grade]
    text = f"{how}: the largest gap is {largest_gap_deg(directions):.0f}°"
    yield _finding(
        "Directions",
        grade,
        condition,
        f"{text}, and the condition number {condition:.2f} (the best possible is {EVEN_CONDITION:.2f}).",
    )
    try:
        check = check_coherence(plain_fit(series))
    except InputError:
        return
    doubt = {"consistent": 0, "suspect": 1, "wrong": 2}.get(check.verdict)
    yield _finding("Gradient table", doubt, None, check.message)


def _pictures(shown: dict[str, Array], stack: Stack, tissue: Array) -> dict[str, Any]:
    """The fullest slice, small enough to keep with the table."""
    z = int(np.argmax(tissue.sum(axis=(1, 2)) * (1 + shown["signal"].any(axis=(1, 2)))))
    step = -(-max(tissue.shape[1:]) // _PICTURE_SIDE)
    pictures: dict[str, Any] = {"slice": stack.numbers[z]}
    pictures["pixel_mm"] = (np.delete(stack.grid.upright.voxel_size_mm, stack.axis) * step).tolist()
    for name, cuts in shown.items():
        cut = cuts[z, ::step, ::step].astype(float)
        if name in ("signal", "air"):
            pictures[name] = (
                [np.argwhere(cut).min(axis=0).tolist(), np.argwhere(cut).max(axis=0).tolist()] if cut.any() else []
            )
        else:
            scale = 99 / (np.percentile(cut, 99.5) + 1e-20) if name == "baseline" else 1
            pictures[name] = np.rint(np.clip(cut * scale, 0, 9999)).astype(int).tolist()
    return pictures
