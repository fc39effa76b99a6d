"""Deconvolving the voxels of a mask, a chunk at a time."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.blas import single_threaded_blas
from dmri_studio.core.errors import counted
from dmri_studio.core.image import Region, flat_voxels
from dmri_studio.core.jobs import run_chunks
from dmri_studio.core.notices import note
from dmri_studio.core.series import Series
from dmri_studio.features.fod.deconvolution import HardDeconvolution, SoftDeconvolution, convolution
from dmri_studio.features.fod.design import MULTI_TISSUE, Design
from dmri_studio.features.fod.fod import FodFit, Responses, region_at
from dmri_studio.features.fod.harmonics import ROOT_SPHERE, count_of
from dmri_studio.features.fod.peaks import peaks_of
from dmri_studio.features.fod.response import signal_at

# Their arrays should fit the cache, and rows whose length is a power of two would compete for one place in it.
_SOFT_CHUNK, _HARD_CHUNK = 1984, 192
# In a few voxels of any scan, an amplitude next to zero changes its sign in every round, to no effect.
_USUALLY_UNSETTLED = 0.002


@single_threaded_blas()
def deconvolve(series: Series, mask: Region, design: Design, responses: Responses) -> FodFit:
    isotropic = {name: each for name, each in responses.coefficients.items() if name != "wm"}
    forward = convolution(design, responses.coefficients["wm"], tuple(isotropic.values()))
    hard, voxels, count = design.method == MULTI_TISSUE, flat_voxels(mask), count_of(design.order)
    solver = HardDeconvolution(forward, design.order) if hard else SoftDeconvolution(forward, design.order)

    def work(start: int, stop: int) -> tuple[Array, ...]:
        signal, usable = signal_at(series, design.volumes, voxels[start:stop])
        solution, unsettled = solver(signal)
        coefficients = np.ascontiguousarray(solution[:count].T)
        return usable, unsettled, coefficients, solution[count:].T, peaks_of(coefficients, design.order)

    chunks = run_chunks(work, len(voxels), _HARD_CHUNK if hard else _SOFT_CHUNK, "Finding fibre orientations")
    usable, unsettled, coefficients, others, peaks = (np.concatenate(each) for each in zip(*chunks, strict=True))
    if unfitted := np.count_nonzero(~usable):
        note("voxels-unfitted", f"{counted(int(unfitted), 'voxel')} with no signal, or with NaN, could not be fitted.")
    if unsettled.mean() > _USUALLY_UNSETTLED:
        text = f"In {unsettled.mean():.1%} of the voxels the constraint did not settle, so their FODs are approximate."
        note("fod-unsettled", text)
    tissues = {name: each * np.float32(ROOT_SPHERE) for name, each in zip(isotropic, others.T, strict=True)}
    fitted, volumes = region_at(voxels[usable], series.grid), tuple(design.volumes.tolist())
    return FodFit(fitted, coefficients, peaks, tissues, design.method, volumes, responses)
