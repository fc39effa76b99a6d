import numpy as np
import pytest

import dmri_studio as ds
from tests.support import ball, fibre_tensors, fit_of, make_grid


@pytest.mark.parametrize("from_maps", [True, False])
def test_histograms_peak_at_the_true_values_without_the_lesion(from_maps):
    grid, fine = make_grid((30, 30, 30), (-2, 2, 2), (5, 10, 0)), make_grid((60, 60, 60), (1, 1, 1))
    white, lesion = ball(grid, (0, 0, 0), 16), ball(grid, (4, 0, 0), 6)
    tensors = np.where(white.mask[..., None, None], fibre_tensors(np.array([0, 0, 1.0])), 0.91e-3 * np.eye(3))
    tensors[lesion.mask] *= 1.4
    inner, whole = (ball(fine, (0, 0, 0), radius).mask * 1.0 for radius in (15, 28))
    maps = [ds.Image(each, fine) for each in (0.9 * inner, 0.8 * (whole - inner))] if from_maps else [None, None]
    table = ds.tissue_histograms(fit_of(tensors, grid), *maps, None, lesion)
    (wm,), (gm,) = (table.where(tissue=name, map="md") for name in ("white", "grey"))
    assert wm["mean"] == pytest.approx(2.3e-3 / 3, rel=0.005) and wm["lesion_load_ml"] == lesion.volume_ml
    assert (wm["peak_position"], gm["peak_position"]) == pytest.approx((0.77e-3, 0.91e-3))
    assert sum(row["share"] for row in table.parts["histograms"].where(tissue="grey", map="fa")) == pytest.approx(1)
