"""Fitting the kurtosis model by weighted least squares, and its maps."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.fits import MapSet, maps_at
from dmri_studio.core.image import Region, flat_voxels
from dmri_studio.core.jobs import run_chunks
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.series import Series
from dmri_studio.features.kurtosis.design import PAIRS, QUADRUPLES, design_matrix
from dmri_studio.features.kurtosis.kernels import directional_means, solve_blocks
from dmri_studio.features.kurtosis.quantities import KURTOSIS_MAPS
from dmri_studio.features.tensor.kernels import decompose_tensors
from dmri_studio.features.tensor.tensor import anisotropy

# Not a power of two, as rows of that length would all compete for one place in the cache.
_CHUNK = 1056
# Water in closed pores has a kurtosis of −3/7, the least that tissue can give. The upper limits are for MK, AK and RK.
LEAST, MOST = -3 / 7, (3.0, 10.0, 10.0)
# A weight is at least this share of the voxel's largest, which keeps float32 accurate in fluid.
_LEAST_WEIGHT = 1e-5
_LEAST_DIFFUSIVITY = 1e-3  # µm²/ms
_DOUBTFUL_SHARE = 0.2
_SAMPLE, _CLEARLY_HIGHER_B = 500, 400.0
# V as a symmetric 6 × 6 matrix over the pairs of axes, and the tensor that is the same in every direction.
_SQUARE = np.array([[QUADRUPLES.index(tuple(sorted(a + b))) for b in PAIRS] for a in PAIRS])
_ISOTROPIC = np.array([(1 if i == m else 1 / 3) * (i == j and k == m) for i, j, k, m in QUADRUPLES], np.float32)
# How often each distinct entry of D, and of V, stands in the whole tensor.
_TWICE = np.array([1, 1, 1, 2, 2, 2], np.float32)
_COPIES = np.bincount(_SQUARE.ravel(), np.outer(_TWICE, _TWICE).ravel()).astype(np.float32)


class _Solver:
    """It works in an orthonormal basis of the design, and solves for the change from the unweighted fit.

    Both keep the normal equations well conditioned, so float32 is enough.
    """

    def __init__(self, design: Array) -> None:
        basis, triangle = np.linalg.qr(design)
        rows, columns = np.tril_indices(design.shape[1])
        self._basis, self._to_parameters = basis.astype(np.float32), np.linalg.inv(triangle).astype(np.float32)
        self._products = np.ascontiguousarray((basis[:, rows] * basis[:, columns]).T, np.float32)

    def parameters(self, logs: Array) -> Array:
        """From ln S (volume, voxel). The weights are the squares of the signal that the unweighted fit predicts."""
        plain = self._basis.T @ logs
        predicted = self._basis @ plain
        weights = np.maximum(np.exp(2 * (predicted - predicted.max(axis=0))), np.float32(_LEAST_WEIGHT))
        change = self._basis.T @ (weights * (logs - predicted))
        solve_blocks(self._products @ weights, change)
        return self._to_parameters @ (plain + change)


def log_signals(series: Series, volumes: Array, voxels: Array) -> tuple[Array, Array, Array]:
    """ln S (volume, voxel), which voxels have a signal, and in which one had to be raised, as the tensor fit does."""
    with np.errstate(invalid="ignore", over="ignore"):
        signal = series.signal(series.by_volume.take(voxels, axis=1)[volumes])
    lowest, highest = signal.min(axis=0), signal.max(axis=0)
    usable = np.isfinite(lowest) & np.isfinite(highest) & (highest > 0)
    signal[:, ~usable] = 1
    if (raised := usable & (lowest <= 0)).any():
        odd = signal[:, raised]
        signal[:, raised] = np.maximum(odd, np.where(odd > 0, odd, np.inf).min(axis=0))
    return np.log(signal), usable, raised


def _maps(parameters: Array) -> dict[str, Array]:
    count, quartic = parameters.shape[1], parameters[6:21]
    decompose_tensors(parameters[:6] / 1000, 0, count, eigen := np.empty((12, count), np.float32))  # in mm²/s
    values, vectors = np.maximum(1000 * eigen[:3], 0), eigen[3:].reshape(3, 3, count)
    first, second = np.array(PAIRS).T
    squares = vectors[:, first] * vectors[:, second] * _TWICE[:, None]
    halves = np.einsum("abv,ibv->iav", quartic[_SQUARE], squares)
    along = np.einsum("iav,iav->iv", halves[first], squares[second])
    means = np.empty((3, count), np.float32)
    directional_means(np.maximum(values, np.float32(_LEAST_DIFFUSIVITY)), np.ascontiguousarray(along), means)
    limited = np.clip(means, np.float32(LEAST), np.array(MOST, np.float32)[:, None])
    md, mean_quartic = values.mean(axis=0), (_COPIES * _ISOTROPIC) @ quartic / 5
    spread, size = (_COPIES @ np.square(each) for each in (quartic - _ISOTROPIC[:, None] * mean_quartic, quartic))
    # With no kurtosis to speak of, its anisotropy is rounding alone.
    kfa = np.sqrt(spread / np.maximum(size, np.float32(1e-20))) * (size > 1e-6 * md**4)
    return dict(zip(("mk", "ak", "rk"), limited, strict=True)) | {
        "kfa": np.minimum(kfa, 1),
        "mkt": np.clip(mean_quartic / np.maximum(md, _LEAST_DIFFUSIVITY) ** 2, LEAST, MOST[0]),
        "fa": anisotropy(*values),
        "md": md / 1000,
        "ad": values[0] / 1000,
        "rd": values[1:].mean(axis=0) / 1000,
        "implausible": (limited != means).any(axis=0) | (values[2] < _LEAST_DIFFUSIVITY),
    }


def kurtosis_maps(series: Series, mask: Region, volumes: Array) -> MapSet:
    solver, voxels = _Solver(design_matrix(series.gradients.take(volumes))), flat_voxels(mask)
    maps = {name: np.empty(len(voxels), np.float32) for name in KURTOSIS_MAPS}
    usable, raised = np.empty((2, len(voxels)), bool)

    def work(start: int, stop: int) -> None:
        logs, usable[start:stop], raised[start:stop] = log_signals(series, volumes, voxels[start:stop])
        # Without its offset, the signal's scale takes none of float32's digits.
        parameters = solver.parameters(logs - (top := logs.max(axis=0)))
        with np.errstate(over="ignore"):
            for name, values in (_maps(parameters) | {"s0": np.exp(parameters[21] + top)}).items():
                maps[name][start:stop] = values

    run_chunks(work, len(voxels), _CHUNK, "Fitting kurtosis")
    if not usable.any():
        raise InputError(f"{series.name} has no signal inside the mask. Check the image and the mask.")
    _check_decay(series, volumes, voxels[usable])
    implausible = int(maps["implausible"][usable].sum())
    _tell(int((~usable).sum()), int(raised.sum()), implausible, int(usable.sum()))
    values = {name: (each[usable], KURTOSIS_MAPS[name].unit) for name, each in maps.items()}
    facts = {"volumes": len(volumes), "highest_b": float(series.gradients.b_values[volumes].max())}
    found = maps_at(series.grid, voxels[usable], values, facts | {"implausible_voxels": implausible})
    return replace(found, quantities=KURTOSIS_MAPS)


def _check_decay(series: Series, volumes: Array, voxels: Array) -> None:
    """The model can bend far enough to fit shells that were mislabelled, so its own residuals would not show them."""
    logs = log_signals(series, volumes, voxels[:: len(voxels) // _SAMPLE + 1])[0].mean(axis=1)
    shells = [(b, logs[members].mean()) for b, members in series.gradients.take(volumes).shells()]
    for (low_b, low), (high_b, high) in pairwise(shells):
        if high > low and high_b - low_b > _CLEARLY_HIGHER_B:
            warn(
                "signal-rises",
                f"The signal is higher at b = {high_b:.0f} than at b = {low_b:.0f} s/mm², which is no diffusion.",
                Cure("Check that the b-values belong to these volumes, and that the runs were scaled alike."),
            )


def _tell(unfitted: int, raised: int, implausible: int, fitted: int) -> None:
    if unfitted:
        note("voxels-unfitted", f"{counted(unfitted, 'voxel')} with no signal, or with NaN, could not be fitted.")
    if raised:
        note(
            "signals-raised",
            f"In {counted(raised, 'voxel')} ({raised / fitted:.1%}), signals at or below zero were raised to the "
            "voxel's smallest positive signal.",
        )
    text = f"The kurtosis of {counted(implausible, 'voxel')} ({implausible / fitted:.1%}) is implausible"
    if implausible > _DOUBTFUL_SHARE * fitted:
        cure = Cure("Remove noise and ringing first, and check that the mask holds no air.")
        warn("kurtosis-unsound", f"{text}, so that of the others is doubtful too.", cure)
    elif implausible:
        cure = Cure(
            "A study's statistics leave them out.",
            terminal="They hold the nearest plausible value in the maps, and are marked in implausible.nii.gz.",
        )
        note("kurtosis-implausible", f"{text}.", cure)
