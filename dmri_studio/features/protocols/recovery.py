"""How well a protocol gives known radii back, also from fibres that are not where it expects them."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy
from scipy.spatial.transform import Rotation

from dmri_studio.core.arrays import Array
from dmri_studio.core.series import Gradients
from dmri_studio.core.table import Table, table_of
from dmri_studio.features.axons.cylinder import apparent_diffusivity, tissue_signal
from dmri_studio.features.axons.model import AxonModel, Voxels
from dmri_studio.features.protocols.bound import Tissue
from dmri_studio.features.protocols.walk import packed, walked_signal

RADII = (1.0, 2.0, 3.5, 5.0, 7.5, 10.0)
REPEATS = 200
_FIBRES, _WALKERS = 40, 6000


def _turns(misalignment_deg: float, dispersion_deg: float) -> Rotation:
    """Of each fibre of the bundle. Dispersed ones scatter as a Gaussian with that SD about either axis."""
    count = _FIBRES if dispersion_deg else 1
    steps = np.arange(count)
    away, turn = dispersion_deg * np.sqrt(-2 * np.log((steps + 0.5) / count)), steps * np.pi * (3 - 5**0.5)
    vectors = np.column_stack([away * np.cos(turn) + misalignment_deg, away * np.sin(turn), 0 * away])
    return scipy.spatial.transform.Rotation.from_rotvec(vectors, degrees=True)


def recovery_table(
    gradients: Gradients,
    tissue: Tissue,
    misalignment_deg: float,
    dispersion_deg: float,
    spread: float | None,
    seed: int,
) -> Table:
    """With a `spread` of the radii, signals come from the random walk. The quick fit takes the fibre along z."""
    assert gradients.timings_ms is not None
    cases = {"aligned": _turns(0, 0)}
    cases |= {"misaligned": _turns(misalignment_deg, 0)} if misalignment_deg else {}
    cases |= {"dispersed": _turns(0, dispersion_deg)} if dispersion_deg else {}
    matrices = np.concatenate([each.as_matrix() for each in cases.values()])
    many = gradients.take(np.tile(np.arange(len(gradients)), len(matrices)))
    many = replace(many, directions=(gradients.directions @ matrices).reshape(-1, 3))
    random, snr = np.random.default_rng(seed), tissue.snr_at(gradients.timings_ms[:, 2])
    model, rows = AxonModel(gradients, tissue.along), []
    for radius in RADII:
        signals = _signals(many, tissue, radius, spread, seed).reshape(len(matrices), -1)
        for case, part in zip(
            cases, np.split(signals, np.cumsum([len(each) for each in cases.values()])), strict=False
        ):
            noise = random.standard_normal((2, REPEATS, len(snr)))
            ones = np.ones(REPEATS)
            voxels = Voxels(
                np.hypot(part.mean(axis=0) * snr + noise[0], noise[1]),
                ones,
                ones * snr.max(),
                np.outer(ones, snr / snr.max()),
                np.outer(ones, [0, 0, 1]),
            )
            found: dict[str, Any] = dict(
                zip(
                    ("low_um", "median_um", "high_um"),
                    np.percentile(model.fit(voxels).best[:, 0], [10, 50, 90]),
                    strict=True,
                )
            )
            rows.append({"fibres": case, "radius_um": radius} | found)
    return table_of(rows, "recovery")


def _signals(gradients: Gradients, tissue: Tissue, radius: float, spread: float | None, seed: int) -> Array:
    assert gradients.timings_ms is not None
    if spread is not None:
        return walked_signal(
            packed(radius, spread, tissue.fraction, seed), gradients, tissue.along, _WALKERS, seed=seed
        )
    across = apparent_diffusivity(radius, gradients.timings_ms[:, 0], gradients.timings_ms[:, 1], tissue.along)
    hindered = (1 - tissue.fraction) * tissue.along
    return tissue_signal(
        gradients.b_values / 1000, gradients.directions[:, 2], across, tissue.fraction, tissue.along, hindered
    )
