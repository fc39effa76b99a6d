"""The signal of a single bundle, of grey matter and of fluid, from the scan's own voxels.

The bundle's voxels are chosen by rank and the others relative to them, so no threshold on FA or on the signal has to
suit the tissue.
"""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.blas import single_threaded_blas
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region
from dmri_studio.core.jobs import progress
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.series import BASELINE_B, Series
from dmri_studio.features.fod.deconvolution import SoftDeconvolution, convolution
from dmri_studio.features.fod.design import MULTI_TISSUE, Design
from dmri_studio.features.fod.fod import TISSUES, Responses
from dmri_studio.features.fod.harmonics import ROOT_SPHERE, harmonics, zonal
from dmri_studio.features.fod.peaks import peaks_of

_LABEL = "Finding the response"
_MOST_LOOKED_AT, _MOST_CHOSEN, _FEWEST_CHOSEN, _CANDIDATES_FOR_EACH = 100_000, 300, 10, 10
_ROUNDS, _RIM_VOXELS = 3, 3
_DARK = 0.6
# Fluid's signal decays at least this many times as fast as a bundle's.
_FLUID_DECAY = 2.0
# Grey matter and fluid have less than this share of a bundle's contrast between directions.
_ISOTROPIC = 0.3
# A bundle's signal varies with direction by more than this many times what noise alone would give.
_LEAST_CONTRAST = 3.0
# Above this share of the first peak, a second says that the purest voxels still hold a crossing.
_IMPURE = 0.3


def signal_at(series: Series, volumes: Array, voxels: Array) -> tuple[Array, Array]:
    """(volume, voxel) of the voxels that have a signal, and which those are."""
    with np.errstate(invalid="ignore", over="ignore"):
        signal = series.signal(series.by_volume.take(voxels, axis=1)[volumes])
    usable = np.isfinite(signal).all(axis=0) & (signal.max(axis=0) > 0)
    return signal if usable.all() else signal.compress(usable, axis=1), usable


def _inner_voxels(mask: Region) -> Array:
    """Without the rim, where motion and fat pass for fibres; but a thin mask keeps a third of its voxels."""
    inside = mask.mask
    for _ in range(_RIM_VOXELS):
        eroded = inside.copy(order="K")
        for axis in range(3):
            target, source = eroded.swapaxes(0, axis), inside.swapaxes(0, axis)
            target[1:] &= source[:-1]
            target[:-1] &= source[1:]
        if np.count_nonzero(eroded) < max(mask.voxel_count / 3, _MOST_CHOSEN):
            break
        inside = eroded
    voxels = np.flatnonzero(inside.ravel(order="F"))
    return voxels[np.linspace(0, len(voxels) - 1, min(len(voxels), _MOST_LOOKED_AT)).astype(int)]


def _highest(scores: Array, count: int) -> Array:
    return np.argsort(-scores, kind="stable")[:count]


def _second_order(design: Design, signal: Array) -> Array:
    """The harmonics of order 2 that all shells share, each shell having its own mean."""
    means = [np.isin(np.arange(len(signal)), members) for members in design.shells]
    varying = harmonics(design.gradients.directions, 2)[:, 1:] * ~design.gradients.is_baseline[:, None]
    return np.linalg.pinv(np.column_stack([varying, *means]))[:5].astype(np.float32) @ signal


def _about_axes(design: Design, signal: Array, axes: Array) -> Array:
    """The response that fits voxels whose fibres lie along `axes`."""
    response = np.zeros((len(design.shells), design.order // 2 + 1))
    # One corrupt voxel could outweigh all the others.
    usual = (size := np.abs(signal).max(axis=0)) <= 3 * np.median(size)
    for row, members, b in zip(response, design.shells, design.b_values, strict=True):
        basis = zonal((design.gradients.directions[members] @ axes[usual].T).ravel(), design.order)
        # A shell of few directions, on fibres that all lie alike, shows only the first few terms.
        count = 1 if b <= BASELINE_B else len(row)
        while count > 1 and (len(basis) < count or np.linalg.cond(basis[:, :count]) > 30):
            count -= 1
        row[:count] = np.linalg.lstsq(basis[:, :count], signal[members][:, usual].ravel(), rcond=None)[0]
        # A bundle's terms alternate in sign. From the first that does not, they are noise.
        row *= np.logical_and.accumulate(row * (-1.0) ** np.arange(len(row)) > 0)
    return response


def _single_fibres(design: Design, signal: Array, second_order: Array, name: str) -> tuple[Array, Array]:
    """The response and its voxels. It is found again from the voxels in which it gives one high peak alone."""
    count = int(np.clip(signal.shape[1] // 30, _FEWEST_CHOSEN, _MOST_CHOSEN))
    weighted, variation = ~design.gradients.is_baseline, np.linalg.norm(second_order, axis=0)
    # Voxels are compared at equal brightness, or those near a coil would win; but dark ones not, or noise would.
    brightness = np.abs(signal[weighted]).mean(axis=0)
    brightness = np.maximum(brightness, _DARK * np.median(brightness[_highest(variation, count)]) + 1e-30)
    candidates = _highest(variation / brightness, _CANDIDATES_FOR_EACH * count)
    signal, chosen = signal[:, candidates], np.arange(len(candidates))[:count]
    # A bundle's signal is least along it.
    axes = peaks_of(np.pad(-second_order[:, candidates].T, ((0, 0), (1, 0))), 2)[:, 0]
    for number in range(_ROUNDS + 1):
        progress(_LABEL, number / _ROUNDS)
        axes = axes / np.maximum(np.linalg.norm(axes, axis=1, keepdims=True), 1e-30)
        response = _about_axes(design, signal[:, chosen], axes[chosen])
        if not (response[-1, 0] > 0 and -response[-1, 1] > 1e-3 * response[-1, 0]):
            raise InputError(
                f"The signal of {name} is alike in all directions inside the mask, so it shows no fibres. "
                "Check the mask and the gradient files."
            )
        if number < _ROUNDS:
            solver = SoftDeconvolution(convolution(design, response)[weighted], design.order)
            peaks = peaks_of(solver(signal[weighted])[0].T, design.order)
            first, second = np.linalg.norm(peaks[:, :2], axis=2).T
            impurity = second / np.maximum(first, 1e-30)
            axes, chosen = peaks[:, 0], _highest(first / brightness[candidates] * (1 - impurity) ** 2, count)
    _judge(design, signal[:, chosen], axes[chosen], response, float(np.median(impurity[chosen])))
    return response, candidates[chosen]


def _judge(design: Design, signal: Array, axes: Array, response: Array, impurity: float) -> None:
    """What the response explains of its own voxels, against what it leaves: each voxel at its own brightness."""
    explained, left, volumes = np.zeros(len(axes)), np.zeros(len(axes)), 0
    for row, members in zip(response, design.shells, strict=True):
        if row[1]:
            shape = zonal(design.gradients.directions[members] @ axes.T, design.order) @ row
            fitted = shape * (shape * signal[members]).sum(axis=0) / np.square(shape).sum(axis=0)
            explained += len(members) * fitted.var(axis=0)
            left += np.square(signal[members] - fitted).sum(axis=0)
            volumes += len(members) - 1
    # Noise alone puts its variance into each of the five harmonics of order 2.
    contrast = np.sqrt(np.median(explained / 5 / np.maximum(left / volumes, 1e-30)))
    if contrast < _LEAST_CONTRAST:
        text = "Even in the clearest voxels, a single bundle explains little more of the signal than of noise."
        cure = Cure("The FODs are doubtful. Check the gradient table, and that the mask holds white matter.")
        warn("fod-response-unsound", text, cure)
    elif impurity > _IMPURE:
        text = "No voxels with just one bundle were found, so the response is too broad and the FODs are doubtful."
        warn("fod-response-impure", text, Cure("Choose a mask that also holds a plain bundle, such as the callosum."))


def _isotropic_voxels(design: Design, signal: Array, second_order: Array, fibres: Array) -> dict[str, Array]:
    """Fluid decays fastest. Grey matter is the typical one among the other voxels that show no direction."""
    means = np.array([signal[members].mean(axis=0) for members in design.shells], float)
    with np.errstate(invalid="ignore", divide="ignore"):
        decay = np.log(means[0] / signal[~design.gradients.is_baseline].mean(axis=0))
        contrast = np.linalg.norm(second_order, axis=0) / means[0]
        decay, contrast, brightness = (each / np.median(each[fibres]) for each in (decay, contrast, means[0]))
    plain = np.isfinite(decay) & (contrast < _ISOTROPIC) & (brightness > 0.5) & (decay > 0.5)
    fluid, grey = np.flatnonzero(plain & (decay >= _FLUID_DECAY)), np.flatnonzero(plain & (decay < _FLUID_DECAY))
    found = {}
    # Each tissue takes one b-value to tell it from the others.
    if len(grey) >= _FEWEST_CHOSEN and len(design.shells) > 2:
        typical = -np.abs(decay[grey] - np.median(decay[grey]))
        found["gm"] = grey[_highest(typical, int(np.clip(len(grey) // 10, _FEWEST_CHOSEN, _MOST_CHOSEN)))]
    if len(fluid) >= _FEWEST_CHOSEN:
        found["csf"] = fluid[_highest(decay[fluid], int(np.clip(len(fluid) // 10, _FEWEST_CHOSEN, _MOST_CHOSEN)))]
    return found


@single_threaded_blas()  # Rounding decides among near ties, so it must not depend on the number of threads.
def estimate_responses(series: Series, mask: Region, design: Design) -> Responses:
    progress(_LABEL, 0.0)
    signal = signal_at(series, design.volumes, _inner_voxels(mask))[0]
    if not signal.size:
        raise InputError(f"{series.name} has no signal inside the mask. Check the image and the mask.")
    second_order = _second_order(design, signal)
    fibre, voxels = _single_fibres(design, signal, second_order, series.name)
    coefficients, counts = {"wm": fibre}, {"wm": len(voxels)}
    if design.method == MULTI_TISSUE:
        for tissue, chosen in _isotropic_voxels(design, signal, second_order, voxels).items():
            means = [[signal[np.ix_(members, chosen)].mean(dtype=float)] for members in design.shells]
            coefficients[tissue], counts[tissue] = ROOT_SPHERE * np.array(means), len(chosen)
        if len(design.shells) == 2:
            note("fod-two-tissues", "One shell cannot tell grey matter from white, so it counts as white matter.")
        if missing := [TISSUES[each] for each in ("csf", "gm")[: len(design.shells) - 1] if each not in counts]:
            note("fod-tissue-missing", f"No {' and no '.join(missing)} was found in the mask, so none was fitted.")
    if signal.shape[1] < _CANDIDATES_FOR_EACH * _FEWEST_CHOSEN:
        text = f"The response had to come from a mask of only {signal.shape[1]} voxels, so it may not be a bundle's."
        warn("fod-small-mask", text, Cure("Choose a mask of the whole brain or cord."))
    return Responses(design.b_values, coefficients, counts)
