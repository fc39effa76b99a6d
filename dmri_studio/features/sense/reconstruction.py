"""From regularly undersampled k-space to an image."""

from dataclasses import dataclass

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image
from dmri_studio.core.jobs import run_each
from dmri_studio.core.notices import note
from dmri_studio.features.sense.coil_data import CoilData
from dmri_studio.features.sense.coils import FEWEST_CENTRE_LINES, centre_lines, estimated, to_image, whitening
from dmri_studio.features.sense.unfolding import homodyne, require_coils, unfolded

_WIDEST_CENTRE = 24


@dataclass(frozen=True)
class Sampling:
    """Every `reduction`-th line is on the `lattice`. With partial Fourier, the short side has `half` lines."""

    reduction: int
    lattice: Array
    half: int | None = None
    upward: bool = True


def sampling_of(sampled: Array, name: str) -> Sampling:
    lines, found = len(sampled), np.flatnonzero(sampled)
    if len(found) < 2:
        raise InputError(f"{name} has a volume with under two lines of k-space. Check that it was exported whole.")
    gaps = np.diff(found)
    reduction = int(gaps.max())
    lattice = np.arange(lines) % reduction == found[np.argmax(gaps)] % reduction
    own = np.flatnonzero(lattice & sampled)
    if (np.diff(own) != reduction).any() or not np.isin(gaps, (1, reduction)).mean() > 0.8 or len(own) < 2:
        raise InputError(f"{name} is not regularly undersampled. SENSE needs every R-th line, with zeros between.")
    below, above = own[0] // reduction, (lines - 1 - own[-1]) // reduction
    if abs(below - above) * reduction <= 0.04 * lines + 1:
        return Sampling(reduction, lattice)
    half = int(min(lines // 2 - own[0], own[-1] - lines // 2)) + reduction - 1
    if half < reduction:
        raise InputError(f"{name} stops at the centre of k-space. Partial Fourier needs some lines beyond it.")
    return Sampling(reduction, lattice, half, bool(below > above))


def _sampled(kspace: Array) -> Array:
    return np.asarray(kspace.any(axis=(0, 2, 3)))


def _phase_axis(kspace: CoilData) -> int:
    """The one with empty lines between the sampled ones."""
    used = [np.flatnonzero(kspace.data[..., 0].any(axis=(1 - axis, 2, 3))) for axis in (0, 1)]
    gapped = [axis for axis in (0, 1) if (np.diff(used[axis]) > 1).any()]
    cuts = np.flatnonzero(kspace.data.any(axis=(0, 1, 3, 4)))
    if len(gapped) > 1 or (kspace.encoded_in_3d and (np.diff(cuts) > 1).any()):
        raise InputError(
            f"{kspace.name} is undersampled along two axes, or across its slices. Only one, in the plane, can be "
            f"unfolded."
        )
    short = [axis for axis in (0, 1) if len(used[axis]) < 0.9 * kspace.data.shape[axis]]
    return gapped[0] if gapped else short[0] if len(short) == 1 else kspace.phase_axis


def _by_slice(coils: CoilData, data: Array, axis: int) -> Array:
    """k-space as (readout, phase, slice, coil, volume)."""
    return np.swapaxes(to_image(data, (2,)) if coils.encoded_in_3d else data, 0, 1 - axis)


def _centred(data: Array, shape: tuple[int, ...]) -> Array:
    """k-space cut or padded to a shape."""
    result = np.zeros(shape[:2] + data.shape[2:], data.dtype)
    sizes = np.minimum(data.shape[:2], shape[:2])
    ours, theirs = (
        tuple(slice(n // 2 - m // 2, n // 2 - m // 2 + m) for n, m in zip(each, sizes, strict=False))
        for each in (shape, data.shape)
    )
    result[ours] = data[theirs]
    return result


def reconstructed(
    kspace: CoilData, sensitivities: CoilData | None, reference: CoilData | None, noise: CoilData | None
) -> Image:
    if sensitivities and reference:
        raise InputError("Give either sensitivities or a reference scan to estimate them from, and not both.")
    axis, name = _phase_axis(kspace), kspace.name
    data, source = _by_slice(kspace, kspace.data, axis), sensitivities or reference or kspace
    if source.data.shape[2:4] != data.shape[2:4]:
        has = [f"{each.name} has {each.data.shape[2]} slices of {each.coil_count} coils" for each in (source, kspace)]
        raise InputError(f"{has[0]}, but {has[1]}. Choose files of one scan.")
    if sensitivities:
        maps = _maps_for(kspace, sensitivities, axis)
    samplings = [sampling_of(_sampled(data[..., v]), name) for v in range(data.shape[4])]
    require_coils(reduction := max(each.reduction for each in samplings), kspace.coil_count, name)
    white = whitening(noise or kspace.noise, kspace.coil_count, name)
    if not sensitivities:
        centre = _centred(
            _by_slice(source, source.data if source.calibration is None else source.calibration, axis), data.shape
        )[..., 0]
        if 2 * (half := min(centre_lines(_sampled(centre)), _WIDEST_CENTRE)) + 2 < FEWEST_CENTRE_LINES:
            raise InputError(
                f"{source.name} has under {FEWEST_CENTRE_LINES} whole lines at the centre of k-space, too few to "
                f"tell the coils' "
                "sensitivities. Give those (--sensitivities) or a reference scan (--reference)."
            )

    def work(z: int) -> Array:
        own, images = (maps[:, :, z] if sensitivities else estimated(centre[:, :, z], half)) @ white, []
        for v, each in enumerate(samplings):
            lines = data[:, :, z, :, v] @ white * each.lattice[:, None]
            if each.half is None:
                images.append(unfolded(lines[None], own, each.lattice, each.reduction)[0])
            else:
                images.append(homodyne(lines, own, each.lattice, each.reduction, each.half, each.upward))
        return np.abs(np.stack(images, -1))

    image = np.stack(run_each(work, range(data.shape[2]), "Unfolding"), axis=2)
    if kspace.readout:
        image = image[len(image) // 2 - kspace.readout // 2 :][: kspace.readout]
    image = np.swapaxes(image, 0, 1 - axis).astype(np.float32)
    if kspace.voxel_to_world is None:
        note(
            "voxel-size-unknown",
            f"{name} does not say the size or the place of its voxels. They were taken as 1 mm, so trust no length "
            f"or side.",
        )
    facts = {"ParallelReductionFactorInPlane": float(reduction)}
    if samplings[0].half is not None:
        facts["PartialFourier"] = round(0.5 + samplings[0].half / data.shape[1], 2)
    grid = Grid(image.shape[:3], np.eye(4) if kspace.voxel_to_world is None else kspace.voxel_to_world)
    return Image(image[..., 0] if image.shape[3] == 1 else image, grid, acquisition=facts, name=name)


def _maps_for(kspace: CoilData, sensitivities: CoilData, axis: int) -> Array:
    """On the matrix of the k-space, whose readout may be oversampled."""
    ours, theirs = kspace.data.shape[:2], sensitivities.data.shape[:2]
    maps = np.swapaxes(sensitivities.data[..., 0], 0, 1 - axis)
    if kspace.readout and theirs == (kspace.readout, ours[1]):
        before = ours[0] // 2 - theirs[0] // 2
        return np.pad(maps, ((before, ours[0] - theirs[0] - before), (0, 0), (0, 0), (0, 0)))
    if ours != theirs:
        raise InputError(
            f"{sensitivities.name} is {theirs[0]} × {theirs[1]}, but {kspace.name} is {ours[0]} × {ours[1]}. "
            "Give k-space on the full matrix, with zeros in the lines that were skipped."
        )
    return maps
