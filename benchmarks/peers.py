"""The peers that run in Python. Each is given its input in memory, in the form that suits it best."""

import time
from collections.abc import Callable

import numpy as np

import dmri_studio as ds
from dmri_studio.core.arrays import Array
from dmri_studio.core.jobs import thread_count


def dipy_tensors(series: ds.Series, mask: Array, method: str) -> Callable[[], object]:
    from dipy.core.gradients import gradient_table
    from dipy.reconst.dti import TensorModel

    table = gradient_table(series.gradients.b_values, bvecs=series.gradients.directions)
    model, signal = TensorModel(table, fit_method=method), series.signal(series.stored[mask])

    def work() -> object:
        fit = model.fit(signal)
        return fit.fa, fit.md, fit.evecs[..., 0]

    return work


def dipy_time_a_km(fit: ds.TensorFit, step_mm: float) -> float:
    """EuDX, which follows peaks, is DIPY's fastest tracker."""
    from dipy.data import default_sphere
    from dipy.direction.peaks import PeaksAndMetrics
    from dipy.tracking.stopping_criterion import ThresholdStoppingCriterion
    from dipy.tracking.tracker import eudx_tracking

    fa, mask, sizes = np.ascontiguousarray(fit.map("fa").data, float), fit.mask.mask, fit.grid.voxel_size_mm
    along_axes = fit.map("v1").data[mask] @ (fit.grid.voxel_to_world[:3, :3] / sizes)
    peaks = PeaksAndMetrics()
    peaks.sphere, peaks.peak_values, peaks.peak_indices = default_sphere, fa[..., None], np.full((*fa.shape, 1), -1)
    peaks.peak_indices[mask, 0] = np.abs(along_axes @ default_sphere.vertices.T).argmax(axis=1)
    seeds, spacing = np.argwhere(fa >= 0.2) * sizes, np.diag([*sizes, 1.0])
    settings = {"step_size": step_mm, "max_angle": 35, "min_len": 10, "max_len": 400, "nbr_threads": thread_count()}
    start = time.perf_counter()
    lines = list(eudx_tracking(seeds, ThresholdStoppingCriterion(fa, 0.2), spacing, pam=peaks, **settings))
    return (time.perf_counter() - start) / (sum(len(each) - 1 for each in lines) * step_mm / 1e6)


def minimum_cost_front(fa: Array, allowed: Array, starts: Array, grid: ds.Grid) -> Callable[[], object]:
    from skimage.graph import MCP_Geometric

    costs, seeds = np.where(allowed, 1.001 - fa.astype(float), -1), np.argwhere(starts).tolist()
    return lambda: MCP_Geometric(costs, fully_connected=True, sampling=tuple(grid.voxel_size_mm)).find_costs(seeds)
