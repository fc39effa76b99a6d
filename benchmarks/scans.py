"""The scans that speed is measured on, each with the files that the peers need."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

import dmri_studio as ds
from benchmarks.common import BRAIN, mrtrix
from dmri_studio.core.simulation import even_gradients
from dmri_studio.features.tensor.linear_fit import design_matrix


@dataclass(frozen=True)
class Scan:
    """`folder` holds dwi.nii.gz with its gradients, dwi.mif, mask.nii, seeds.nii (FA ≥ 0.2) and peaks.nii."""

    title: str
    folder: Path
    series: ds.Series
    fit: ds.TensorFit

    @property
    def gradient_flags(self) -> tuple[object, ...]:
        return "-fslgrad", self.folder / "dwi.bvec", self.folder / "dwi.bval"


def real_brain() -> ds.Series:
    return ds.load_series(BRAIN / "dwi.nii.gz")


def with_directions(series: ds.Series, count: int) -> ds.Series:
    """The same head, simulated from its own tensors, with Rician noise in every voxel."""
    fit, gradients, random = ds.fit_tensor(series), even_gradients(count, baselines=1), np.random.default_rng(0)
    design, b_max = design_matrix(gradients)
    tensors, s0 = fit.map("tensor").data, np.minimum(fit.map("s0").data, series.volume(0).max())
    sigma = np.float32(np.median(s0[fit.mask.mask]) / 25)
    stored = np.empty((*series.grid.shape, len(gradients)), np.int16, order="F")
    for volume, weights in enumerate(design[:, :6] * b_max):
        real, imaginary = random.standard_normal((2, *s0.shape), np.float32) * sigma
        signal = np.hypot(s0 * np.exp(np.minimum(tensors @ weights.astype(np.float32), 0)) + real, imaginary)
        stored[..., volume] = np.rint(signal * (40 / sigma)).clip(0, 32767)
    return ds.Series(stored, series.grid, gradients)


def prepared(series: ds.Series, home: Path) -> Scan:
    (folder := home / str(series.volume_count)).mkdir()
    scan = Scan(f"{series.volume_count} volumes", folder, series, fit := ds.fit_tensor(series))
    ds.save_series(series, folder / "dwi.nii.gz")
    ds.save_region(fit.mask, folder / "mask.nii")
    ds.save_region(ds.threshold_map(fit.map("fa"), low=0.2), folder / "seeds.nii")
    ds.save_image(ds.Image(fit.map("v1").data * fit.map("fa").data[..., None], fit.grid), folder / "peaks.nii")
    mrtrix("mrconvert", folder / "dwi.nii.gz", folder / "dwi.mif", *scan.gradient_flags, "-strides", "0,0,0,1")
    return scan
