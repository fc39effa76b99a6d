"""Inner loops of denoising and of removing ringing."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import kernel

f32 = np.float32


@kernel
def gather_patches(slab: Array, x: int, ys: Array, width: int, patches: Array, samples: Array) -> None:
    """Copy out the patches that start at `x` and each of `ys`, and count their voxels that hold any signal."""
    depth, volumes = slab.shape[2:]
    for n in range(len(ys)):
        samples[n] = 0
        for voxel in range(patches.shape[1]):
            source = slab[x + voxel // (width * depth), ys[n] + voxel // depth % width, voxel % depth]
            target, total = patches[n, voxel], f32(0)
            for volume in range(volumes):
                target[volume] = source[volume]
                total += abs(source[volume])
            samples[n] += total > 0


@kernel
def add_patches(patches: Array, weights: Array, fade: Array, x: int, ys: Array, sums: Array) -> None:
    """Add to each voxel its weighted signal, that weight, the noise map's weight, and the weighted noise."""
    volumes = patches.shape[2]
    for n in range(len(ys)):
        voxel = 0
        for i in range(fade.shape[0]):
            for j in range(fade.shape[1]):
                for k in range(fade.shape[2]):
                    total, signal = sums[x + i, ys[n] + j, k], patches[n, voxel]
                    weight, trust = weights[n, 0] * fade[i, j, k], weights[n, 1] * fade[i, j, k] ** 2
                    for volume in range(volumes):
                        total[volume] += weight * signal[volume]
                    total[volumes] += weight
                    total[volumes + 1] += trust
                    total[volumes + 2] += trust * weights[n, 2]
                    voxel += 1


@kernel
def keep_calmest(shifted: Array, shift: f32, calmest: Array, result: Array) -> None:
    """Where the rows of `shifted` (sampled at x + shift) oscillate least so far, take them, moved back to x."""
    n, width = shifted.shape
    steps = np.empty((n, width), f32)
    for x in range(n):
        here, ahead, step = shifted[x], shifted[(x + 1) % n], steps[x]
        for i in range(width):
            step[i] = abs(ahead[i] - here[i])
    for x in range(n):
        # Three steps on each side, leaving out the step next to the voxel, which may be the edge itself.
        a, b, c = steps[(x + 1) % n], steps[(x + 2) % n], steps[(x + 3) % n]
        d, e, f = steps[(x - 2) % n], steps[(x - 3) % n], steps[(x - 4) % n]
        here, toward, best, value = shifted[x], shifted[(x - 1 if shift > 0 else x + 1) % n], calmest[x], result[x]
        for i in range(width):
            variation = min(a[i] + b[i] + c[i], d[i] + e[i] + f[i])
            better = variation < best[i]
            value[i] = here[i] + abs(shift) * (toward[i] - here[i]) if better else value[i]
            best[i] = variation if better else best[i]
