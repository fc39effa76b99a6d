import numpy as np
import pytest
from scipy import optimize, stats

import dmri_studio as ds
from tests.features.axons.helpers import scan_of
from tests.support import make_grid, world_points


def q_values(axes, top=1.0):
    b = np.tile(np.r_[0, np.repeat(top * 6000 * np.linspace(0.04, 1, 14) ** 2.6, [2, 1] * 7)], 3)
    return ds.Gradients(
        b, np.repeat(axes, len(b) // 3, axis=0) * (b > 0)[:, None], np.tile([60.0, 12, 110], (len(b), 1))
    )


@pytest.mark.parametrize(("top", "order"), [(1.0, (0, 1, 2)), (0.25, (1, 2, 0))])
def test_free_diffusion_gives_a_gaussian(top, order):
    grid = make_grid((3, 3, 3), (-1, 1.5, 2), (8, 5, 20), order)
    gradients, axis = q_values(grid.unit_axes.T, top), grid.upright.unit_axes[:, 2]
    maps = ds.fit_qspace(
        scan_of(
            np.exp(-gradients.b_values * (4e-4 + 1.4e-3 * (gradients.directions @ axis) ** 2)), gradients, grid=grid
        )
    )
    for way, d in (("across", 0.4), ("along", 1.8)):
        sd = np.sqrt(2 * d * (60 - 12 / 3))
        found = [maps.map(f"{name}_{way}").data[1, 1, 1] for name in ("fwhm", "p0", "adc")]
        assert found == pytest.approx([2.3548 * sd, 1 / (sd * np.sqrt(2 * np.pi)), d * 1e-3], rel=0.005)
        assert abs(maps.map(f"kurtosis_{way}").data).max() < 0.02


def test_two_gaussians_under_noise_and_the_warnings():
    gradients, grid = q_values(np.eye(3)), make_grid((30, 30, 6), (1, 1, 5))
    along, b = gradients.directions[:, 2] > 0, gradients.b_values
    signal = np.where(along, np.exp(-b * 1.8e-3), 0.6 * np.exp(-b * 2e-4) + 0.4 * np.exp(-b * 1.2e-3))
    x, y, z = np.moveaxis(world_points(grid), -1, 0)
    cord = ds.Region(np.hypot(x, y - 0.3 * z) < 4.5, grid)
    with pytest.warns(ds.Notice) as said:
        maps = ds.fit_qspace(scan_of(signal, gradients, 50, grid), cord)
    text = " ".join(str(each.message) for each in said)
    assert "17° off" in text and "Along the fibre, the signal sinks" in text and "Across" not in text

    def density(at):
        return 0.6 * stats.norm.pdf(at, 0, np.sqrt(0.4 * 56)) + 0.4 * stats.norm.pdf(at, 0, np.sqrt(2.4 * 56))

    found = [np.median(maps.map(f"{name}_across").data[cord.mask]) for name in ("p0", "fwhm", "kurtosis")]
    assert found == pytest.approx(
        [density(0), 2 * optimize.brentq(lambda at: density(at) - density(0) / 2, 0, 50), 2.0], rel=0.05
    )
    assert np.median(maps.map("fwhm_along").data[cord.mask]) == pytest.approx(2.3548 * np.sqrt(3.6 * 56), rel=0.05)
