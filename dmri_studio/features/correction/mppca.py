"""MP-PCA: in each patch, the components whose eigenvalues follow the Marchenko–Pastur law are noise."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import run_each
from dmri_studio.core.limits import require_room
from dmri_studio.core.series import Series
from dmri_studio.features.correction.noise_kernels import add_patches, gather_patches

_MIN_VOLUMES = 6
_MAX_WIDTH = 9


def patch_shape(shape: tuple[int, ...], volumes: int) -> tuple[int, ...]:
    """The smallest odd cube, cut to the grid, with at least twice as many voxels as volumes (or 7 wide and as many)."""
    for width in range(3, 4 * _MAX_WIDTH, 2):
        patch = tuple(min(width, size) for size in shape)
        if np.prod(patch) >= volumes * (2 if width == 3 else 1) or min(patch) >= _MAX_WIDTH:
            break
    return patch


def split_noise(eigenvalues: Array, samples: Array) -> tuple[Array, Array]:
    """The noise variance and the number of noise components, from rising eigenvalues of XXᵀ (patch, component).

    With p components taken as signal, the rest are noise once their mean exceeds what their spread implies.
    """
    volumes = eigenvalues.shape[1]
    short, long = np.minimum(samples, volumes)[:, None], np.maximum(samples, volumes)[:, None]
    first = volumes - short  # With fewer voxels than volumes, the lowest eigenvalues are zero.
    count = np.maximum(np.arange(1, volumes + 1) - first, 0)
    scaled = np.maximum(eigenvalues, 0) * (count > 0) / long
    mean = np.cumsum(scaled, axis=1) / np.maximum(count, 1)
    ratio = np.maximum(count, 1) / (long - (short - count))
    spread = (scaled - np.take_along_axis(scaled, first, axis=1)) / (4 * np.sqrt(ratio))
    last = volumes - 1 - np.argmax(((spread <= mean) & (count > 0))[:, ::-1], axis=1)
    return mean[np.arange(len(mean)), last], last + 1


def denoised_by_pca(series: Series) -> tuple[Array, Array]:
    """The signal, stored as the series is, and the noise's SD as an upright volume."""
    grid, used = series.grid, series.used_volumes
    shape = grid.upright.shape
    if len(used) < _MIN_VOLUMES or np.prod(shape) < 27:
        raise InputError(
            f"{series.name} has {len(used)} volumes of {np.prod(shape)} voxels, too few to tell noise from signal. "
            f"Denoising needs at least {_MIN_VOLUMES} volumes and 27 voxels: leave it out."
        )
    require_room(4.0 * series.stored.size, "The denoised series")
    patch = patch_shape(shape, len(used))
    # Patches overlap by about half, and fade toward their edges, so that no seam shows.
    steps = max(patch[0] // 2, 1), max(patch[1] // 2, 1), (patch[2] + 1) // 2
    starts = [np.unique([*range(0, n - p, step), n - p]) for n, p, step in zip(shape, patch, steps, strict=True)]
    fade = np.prod(np.meshgrid(*(np.hanning(p + 4)[2:-2] for p in patch), indexing="ij"), axis=0).astype(np.float32)
    source = grid.to_upright(series.stored)
    stored = np.zeros(series.stored.shape, np.float32, order="F")
    totals = np.zeros((*shape, 3), np.float32)

    def work(z: int) -> None:
        layers = np.s_[:, :, z : z + patch[2]]
        slab = np.nan_to_num(np.ascontiguousarray(series.signal(source[layers][..., used])), posinf=0, neginf=0)
        patches, samples = np.empty((len(starts[1]), fade.size, len(used))), np.empty(len(starts[1]), np.int64)
        sums = np.zeros((*slab.shape[:3], len(used) + 3), np.float32)
        for x in starts[0]:
            # Voxels that the scanner has zeroed hold no noise, and must not count as samples of it.
            gather_patches(slab, int(x), starts[1], patch[1], patches, samples)
            if (live := samples > 0).any():
                cleaned, variance, rank = _cleaned(patches[live], samples[live])
                trust = (samples[live] / fade.size) ** 2
                weights = np.column_stack([trust / (1 + rank), trust, np.sqrt(variance)]).astype(np.float32)
                add_patches(cleaned, weights, fade, int(x), starts[1][live], sums)
        for column, volume in enumerate(used):
            grid.to_upright(stored)[(*layers, volume)] += sums[..., column]
        totals[layers] += sums[..., -3:]

    # Slabs that overlap take turns, so that no two threads add to one voxel.
    for turn in range(3):
        run_each(work, starts[2][turn::3].tolist(), f"Denoising ({turn + 1} of 3)")
    totals[..., :2] += 1e-30
    grid.to_upright(stored)[...] /= totals[..., :1]
    for volume in series.left_out:
        stored[..., volume] = series.volume(volume)
    return np.maximum(stored, 0, out=stored), totals[..., 2] / totals[..., 1]


def _cleaned(patches: Array, samples: Array) -> tuple[Array, Array, Array]:
    # In float64: the largest eigenvalue can be a hundred million times those of the noise.
    values, vectors = np.linalg.eigh(patches.transpose(0, 2, 1) @ patches)
    variance, noisy = split_noise(values, samples)
    volumes = values.shape[1]
    rank = np.maximum(volumes - noisy, 1)
    kept = (vectors * (np.arange(volumes) >= volumes - rank[:, None])[:, None])[..., -rank.max() :]
    return (
        (patches @ kept).astype(np.float32) @ np.ascontiguousarray(kept.transpose(0, 2, 1), np.float32),
        variance,
        rank,
    )
