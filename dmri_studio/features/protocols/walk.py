"""Water that walks at random in and among packed cylinders. It shares no formula with the fitted model."""

from dataclasses import dataclass

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.jobs import run_chunks
from dmri_studio.core.kernels import kernel
from dmri_studio.core.kernels.chance import seeded, uniform
from dmri_studio.core.series import Gradients

_CYLINDERS, _CELLS, _NEAR = 80, 96, 4
_STEPS_A_RADIUS = 14


@dataclass(frozen=True)
class Packing:
    """Parallel cylinders along z, in a square that repeats."""

    centres: Array
    radii: Array
    side: float


def packed(radius: float, spread: float, fraction: float, seed: int = 0) -> Packing:
    """Radii from a gamma distribution with the relative SD `spread`, whose mean by volume is `radius`."""
    random = np.random.default_rng(seed)
    radii = random.gamma(max(spread, 1e-3) ** -2, size=_CYLINDERS)
    radii *= radius * np.square(radii).sum() / (radii**3).sum()
    side = float(np.sqrt(np.pi * np.square(radii).sum() / fraction))
    centres = random.random((_CYLINDERS, 2)) * side
    for _ in range(5000):  # Those that overlap push each other apart.
        apart = (centres[:, None] - centres + side / 2) % side - side / 2
        distances = np.linalg.norm(apart, axis=2) + side * np.eye(_CYLINDERS)
        if (distances > radii[:, None] + radii).all():
            break
        overlaps = np.maximum(1.01 * (radii[:, None] + radii) - distances, 0)
        centres = (centres + 0.5 * (apart * (overlaps / distances)[..., None]).sum(axis=1)) % side
    return Packing(centres, radii, side)


@kernel
def _holder(x: float, y: float, side: float, circles: Array, near: Array) -> int:
    """The cylinder that holds a point, or −1."""
    x, y = x - side * np.floor(x / side), y - side * np.floor(y / side)
    cell = near[min(int(x / side * _CELLS), _CELLS - 1), min(int(y / side * _CELLS), _CELLS - 1)]
    for n in cell:
        dx, dy = abs(x - circles[n, 0]), abs(y - circles[n, 1])
        dx, dy = min(dx, side - dx), min(dy, side - dy)
        if dx * dx + dy * dy < circles[n, 2] * circles[n, 2]:
            return int(n)
    return -1


@kernel
def _walk(
    circles: Array, near: Array, side: float, step: float, events: Array, only_inside: bool, seed: int, sums: Array
) -> None:
    """`sums` (walker, event, axis) gets each walker's position summed over the steps up to each event."""
    chance = seeded(seed)
    turns = np.arange(256) * (2 * np.pi / 256)
    across, up = step * np.cos(turns), step * np.sin(turns)
    for walker in range(len(sums)):
        home, x, y = -2, 0.0, 0.0
        while home == -2 or (only_inside and home < 0):
            x, y = side * uniform(chance), side * uniform(chance)
            home = _holder(x, y, side, circles, near)
        start_x, start_y, sum_x, sum_y, done = x, y, 0.0, 0.0, 0
        for event in range(len(events)):
            for _ in range(events[event] - done):
                turn = int(256 * uniform(chance))
                # A step through a wall is not taken, which keeps the water evenly spread.
                if _holder(x + across[turn], y + up[turn], side, circles, near) == home:
                    x, y = x + across[turn], y + up[turn]
                sum_x, sum_y = sum_x + x - start_x, sum_y + y - start_y
            done = events[event]
            sums[walker, event, 0], sums[walker, event, 1] = sum_x, sum_y


def walked_signal(
    packing: Packing,
    gradients: Gradients,
    diffusivity: float,
    walkers: int,
    *,
    only_inside: bool = False,
    seed: int = 0,
) -> Array:
    """S/S0 of each measurement. Along the cylinders the water is free."""
    assert gradients.timings_ms is not None
    weighted = np.flatnonzero(gradients.b_values > 0)
    kinds, which = np.unique(gradients.timings_ms[weighted, :2], axis=0, return_inverse=True)
    typical = (packing.radii**3).sum() / np.square(packing.radii).sum()
    tick_ms = min(
        max((typical / _STEPS_A_RADIUS) ** 2 / (4 * diffusivity), kinds.sum(axis=1).max() / 20_000),
        kinds[:, 1].min() / 20,
    )
    big, small = np.rint(kinds / tick_ms).astype(np.int64).T
    events, at = np.unique([small, big, big + small], return_inverse=True)
    middles = (np.indices((_CELLS, _CELLS)).transpose(1, 2, 0)[:, :, None] + 0.5) * packing.side / _CELLS
    apart = (middles - packing.centres + packing.side / 2) % packing.side - packing.side / 2
    near = np.argsort(np.linalg.norm(apart, axis=3) - packing.radii, axis=2)[..., :_NEAR].copy()
    circles, step = np.column_stack([packing.centres, packing.radii]), float(np.sqrt(4 * diffusivity * tick_ms))
    b, directions = gradients.b_values[weighted] / 1000, gradients.directions[weighted]
    wave = np.sqrt(b / ((big - small / 3) * tick_ms)[which.ravel()])[:, None] * directions[:, :2]

    def work(start: int, stop: int) -> Array:
        sums = np.empty((stop - start, len(events), 2))
        _walk(circles, near, packing.side, step, events, only_inside, (start + 1_000_003 * seed) % 2**32, sums)
        first, before, after = (sums[:, each] for each in at.reshape(3, -1))
        moved = (after - before - first) / small[:, None]
        return np.cos(np.einsum("wmi,mi->wm", moved[:, which.ravel()], wave)).sum(axis=0)

    signal = np.ones(len(gradients))
    signal[weighted] = np.sum(run_chunks(work, walkers, 250, "Walking at random"), axis=0) / walkers
    signal[weighted] *= np.exp(-b * directions[:, 2] ** 2 * diffusivity)
    return signal
