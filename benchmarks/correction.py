"""Corrections beside DIPY and MRtrix3, with the same data and threads."""

import logging
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import dmri_studio as ds
from benchmarks import motions
from benchmarks.common import BRAIN, heading, mrtrix, row, seconds
from dmri_studio.features.correction.motion import find_motion

DATA = BRAIN.parent


def compare(work: str, our_seconds: float, their_seconds: float) -> None:
    row(work, f"{our_seconds:.2f} s", f"{their_seconds:.2f} s", f"{their_seconds / our_seconds:.1f}×")


def afresh(work: Callable[..., Any], series: ds.Series, **settings: Any) -> float:
    """On a copy each time, as a result is remembered with its series."""
    return seconds(lambda: work(replace(series), **settings), 1)


def main() -> None:
    heading("Work", "dMRI Studio", "Peer", "Ratio")
    _denoising()
    _motion()
    _others()


def _denoising() -> None:
    series = ds.load_series(BRAIN / "dwi.nii.gz")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        mrtrix("mrconvert", BRAIN / "dwi.nii.gz", folder / "dwi.mif", "-strides", "0,0,0,1")
        start = time.perf_counter()
        mrtrix("dwidenoise", folder / "dwi.mif", folder / "out.mif", "-noise", folder / "noise.nii")
        their_time, theirs = time.perf_counter() - start, ds.load_image(folder / "noise.nii").data
    compare("MP-PCA of the brain, against `dwidenoise`", afresh(ds.denoise, series), their_time)
    brain = ds.brain_mask(series).mask
    ratio = ds.denoise(series).correction.noise.data[brain] / theirs[brain]
    gap = f"median gap {np.median(abs(ratio - 1)):.1%} a voxel, {abs(np.median(ratio) - 1):.1%} overall"
    row("Its noise map in the brain", gap, "", "")


def _motion() -> None:
    from dipy.align import motion_correction
    from dipy.core.gradients import gradient_table

    logging.getLogger("dipy").setLevel(logging.ERROR)
    series = ds.load_series(DATA / "orientations" / "axial.nii.gz")
    known, turns = motions.known_movements(series, shear=0.02)
    pair = series, motions.moved(series, known, turns)
    table = gradient_table(series.gradients.b_values, bvecs=series.gradients.directions)
    start = time.perf_counter()
    theirs = [motion_correction(each.signal(each.stored), table, affine=each.grid.voxel_to_world)[1] for each in pair]
    their_time = (time.perf_counter() - start) / 2 / series.volume_count
    compare(
        "Motion and eddy currents, a volume, against DIPY",
        afresh(ds.correct_motion, pair[1]) / series.volume_count,
        their_time,
    )
    ours = [find_motion(each, "affine", False, True, 1)[0].matrices for each in pair]
    found = [
        motions.errors(after, before, known, series.grid.centre_mm)
        for before, after in (ours, np.moveaxis(np.array(theirs), 3, 1))
    ]
    row(
        "Its mean error, for known motion and shear",
        *(f"{mm[1:].mean():.2f} mm, {deg[1:].mean():.2f}°" for mm, deg in found),
        "",
    )


def _others() -> None:
    ap, pa = (ds.load_series(DATA / "reversed-pe" / f"dwi_{each}.nii.gz") for each in ("AP", "PA"))
    brain = ds.load_series(BRAIN / "dwi.nii.gz")
    cord = ds.load_series(DATA / "cord" / "sub-unf" / "dwi" / "sub-unf_dwi.nii.gz")
    for title, time_s in (
        ("A field from the reversed pair, and both series combined (target 5 s)", afresh(ds.unwarp, ap, reverse=pa)),
        ("Correct, on the reversed pair", afresh(lambda each: ds.correct_series(each, replace(pa)), ap)),
        ("Correct, on the brain", afresh(ds.correct_series, brain)),
        ("Correct, on a cord", afresh(ds.correct_series, cord)),
        ("Gibbs ringing of the brain", afresh(ds.denoise, brain, method="none", gibbs=True)),
        ("Non-local means of the brain", afresh(ds.denoise, brain, method="nlm")),
        ("RESTORE of the brain", afresh(ds.fit_tensor, brain, method="restore")),
    ):
        row(title, f"{time_s:.1f} s", "", "")
