"""A region that reaches beyond the scan."""

import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.resample import covered_share
from tests.support import GRIDS, ball, fibre_tensors, fit_of, make_grid

# It ends at z = 0.
SLAB = make_grid((20, 20, 6), (-2, 2, 3), (0, 0, 20), centre=(0, 0, -9))


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("height", [-4, 0, 3])
def test_the_covered_share_is_that_of_a_spheres_cap(grid, height):
    cap = 10 - height
    truth = cap**2 * (30 - cap) / 4000
    assert covered_share(ball(GRIDS[grid], (0, 0, height), 10), SLAB) == pytest.approx(truth, abs=0.03)


@pytest.mark.parametrize(("height", "is_cut"), [(0, True), (-9, False)])
def test_measuring_it_is_warned_of(height, is_cut):
    fit = fit_of(fibre_tensors(np.array([1.0, 0, 0])), SLAB)
    with collect_notices() as notices:
        ds.measure_regions({"Ball": ball(GRIDS["plain"], (0, 0, height), 6)}, fit)
    warnings = [each.text for each in notices if each.is_warning]
    assert len(warnings) == is_cut and all("covers 50 % of" in each for each in warnings)
