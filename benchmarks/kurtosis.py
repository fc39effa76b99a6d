"""The kurtosis fit and its maps beside DIPY's, on a real scan of two shells."""

import numpy as np
from dipy.core.gradients import gradient_table
from dipy.reconst.dki import DiffusionKurtosisModel

import dmri_studio as ds
from benchmarks.common import BRAIN, heading, in_turn, row
from dmri_studio.core.arrays import Array


def main() -> None:
    stem = BRAIN.parent / "multishell" / "b1k_b2k"
    series, mask = ds.load_series(f"{stem}.nii.gz"), ds.load_region(f"{stem}_mask.nii.gz")
    model = DiffusionKurtosisModel(gradient_table(series.gradients.b_values, bvecs=series.gradients.directions))
    signal = series.signal(series.stored)[mask.mask]

    def maps() -> dict[str, Array]:
        with np.errstate(all="ignore"):
            fit = model.fit(signal)
            return {"mk": fit.mk(), "ak": fit.ak(), "rk": fit.rk(), "kfa": fit.kfa, "fa": fit.fa, "md": fit.md}

    heading(f"Kurtosis of {mask.voxel_count:,} voxels, warm", "dMRI Studio", "DIPY", "Target")
    for title, theirs in (("Against DIPY's fit alone", lambda: model.fit(signal)), ("With DIPY's maps too", maps)):
        ours_s, theirs_s = in_turn(lambda: ds.fit_kurtosis(series, mask), theirs, 3)
        row(title, f"{ours_s:.3f} s", f"{theirs_s:.1f} s: **{theirs_s / ours_s:.0f}×**", "50×")
    ours, expected = ds.fit_kurtosis(series, mask), maps()
    white = (expected["fa"] > 0.3) & (expected["md"] < 1.2e-3)
    with np.errstate(divide="ignore", invalid="ignore"):  # DIPY clips a few voxels to zero.
        ratios = [ours.map(name).data[mask.mask][white] / each[white] for name, each in expected.items()]
    gaps = [np.median(abs(each - 1)) for each in ratios]
    row("The largest median gap of the six maps, in white matter", f"{max(gaps):.4%}", "", "2 %")
