import nibabel
import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.core.directions import Fibres
from dmri_studio.features.tracking.methods import METHODS
from tests.support import (
    GRIDS,
    ball,
    bundle_series,
    degrees_between,
    dice,
    everywhere,
    fibre_tensors,
    fit_of,
    gradients,
    make_grid,
    series_of,
    world_points,
)

DIAGONAL = np.array([1.0, 0.5, 0.3])


def one_voxel(grid, point):
    mask = np.zeros(grid.shape, bool)
    mask[grid.voxel_at(point)] = True
    return ds.Region(mask, grid)


def circular_fit(grid):
    x, y, _ = np.moveaxis(world_points(grid), -1, 0)
    return fit_of(fibre_tensors(np.stack([-y, x, 0 * x], axis=-1)), grid)


@pytest.mark.parametrize("method", ["fact", "interpolated"])
@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_straight_fibres_give_a_straight_line_from_edge_to_edge(grid, method):
    (line,) = ds.track(
        fit_of(fibre_tensors(DIAGONAL), grid), one_voxel(grid, (0, 0, 0)), method=method, seeds_per_voxel=1
    )
    assert degrees_between(line[1:] - line[0], DIAGONAL).max() < 0.1
    for end in grid.to_voxels(line[[0, -1]]):
        to_edge = np.minimum(end + 0.5, np.array(grid.shape) - 0.5 - end).min()
        assert 0 <= to_edge < 0.51


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_runge_kutta_stays_on_a_circle(grid):
    """Euler's method would drift outward by π times the step in each turn, some 3 mm."""
    (line,) = ds.track(circular_fit(grid), one_voxel(grid, (14, 0, 0)), seeds_per_voxel=1, step_mm=1, max_length_mm=90)
    assert len(line) == 91
    assert np.ptp(np.hypot(line[:, 0], line[:, 1])) < 0.1
    np.testing.assert_allclose(np.linalg.norm(np.diff(line, axis=0), axis=1), 1, atol=1e-4)


def test_fact_turns_only_on_voxel_faces_and_follows_each_voxels_v1():
    grid = GRIDS["oblique-anisotropic"]
    fit = circular_fit(grid)
    (line,) = ds.track(fit, one_voxel(grid, (14, 0, 0)), method="fact", seeds_per_voxel=1, max_length_mm=60)
    voxels, steps = grid.to_voxels(line), np.diff(line, axis=0)
    assert (np.abs(voxels % 1 - 0.5).min(axis=1) > 1e-3).sum() == 1  # Only the seed.
    holders = np.floor((voxels[1:] + voxels[:-1]) / 2 + 0.5).astype(int)
    long = np.linalg.norm(steps, axis=1) > 0.2
    assert degrees_between(steps, fit.map("v1").data[tuple(holders.T)])[long].max() < 0.2


@pytest.mark.parametrize("method", ["fact", "interpolated"])
def test_stops_at_low_fa_sharp_turns_and_the_mask(method):
    grid = GRIDS["plain"]
    x = world_points(grid)[..., 0, None, None]
    along = fibre_tensors(np.array([1.0, 0, 0]))
    tensors = np.where(x < -10, 0.8e-3 * np.eye(3), np.where(x > 12, fibre_tensors(np.array([0.5, 0.87, 0])), along))
    fit, seed, options = fit_of(tensors, grid), one_voxel(grid, (1, 1, 1)), {"method": method, "seeds_per_voxel": 1}
    (line,) = ds.track(fit, seed, angle_deg=10, **options)
    assert line[:, 0].min() == pytest.approx(-10, abs=1) and line[:, 0].max() == pytest.approx(12, abs=1.1)
    (turning,) = ds.track(fit, seed, angle_deg=70, **options)
    assert turning[:, 1].max() > 15
    (masked,) = ds.track(fit, seed, mask=ball(grid, (1, 1, 1), 6.5), **options)
    assert np.abs(masked[:, 0] - 1).max() <= 7
    with pytest.warns(ds.Notice, match="No tracts"):
        assert not len(ds.track(fit, seed, angle_deg=10, min_length_mm=25, **options))


@pytest.mark.parametrize("method", METHODS)
def test_the_same_scan_stored_las_and_ras_gives_the_same_tracts(method, data, brain, brain_fit, callosum, tmp_path):
    """FSL's vectors are the same for both, as they always refer to a left-handed grid."""
    nibabel.save(nibabel.as_closest_canonical(nibabel.load(data / "brain/dwi.nii.gz")), tmp_path / "ras.nii")
    ras = ds.load_series(tmp_path / "ras.nii", bval=data / "brain/dwi.bval", bvec=data / "brain/dwi.bvec")
    assert (brain.grid.axis_letters, ras.grid.axis_letters) == ("LAS", "RAS")
    ras = ds.Series(brain.stored[::-1], ras.grid, ras.gradients, slope=brain.slope)  # Without nibabel's rescaling.
    ours = ds.track(brain_fit, callosum, series=brain, method=method)
    other = ds.track(ds.fit_tensor(ras), callosum, series=ras, method=method)
    assert len(ours) == len(other) > 500
    gaps = [np.abs(a - b).max() if len(a) == len(b) else np.inf for a, b in zip(ours, other, strict=True)]
    assert np.mean(np.array(gaps) < 0.01) > 0.99


def test_callosal_streamlines_cover_what_those_of_mrtrix_do(data, brain_fit, callosum, mrtrix, tmp_path):
    path = data / "brain"
    ds.save_region(brain_fit.mask, tmp_path / "mask.nii")
    mrtrix(
        *("tckgen", path / "dwi.nii.gz", tmp_path / "theirs.tck", "-fslgrad", path / "dwi.bvec", path / "dwi.bval"),
        *("-algorithm", "Tensor_Det", "-seed_grid_per_voxel", path / "callosum.nii.gz", 3, "-select", 0),
        *("-mask", tmp_path / "mask.nii", "-cutoff", 0.2, "-step", 0.3, "-angle", 20, "-minlength", 10),
    )
    theirs = ds.load_tracts(tmp_path / "theirs.tck")
    ours = ds.track(brain_fit, callosum, seeds_per_voxel=27, step_mm=0.3, angle_deg=20, max_length_mm=196)
    overlap = dice(*(ds.tract_region(each, brain_fit, min_streamlines=5).mask for each in (ours, theirs)))
    print(f"Dice {overlap:.2f}; lengths {ours.lengths_mm.mean():.1f} and {theirs.lengths_mm.mean():.1f} mm")
    assert overlap > 0.7


@pytest.mark.parametrize("method", ["interpolated", "probabilistic"])
def test_results_follow_the_random_seed_and_not_the_threads(method):
    series = bundle_series(GRIDS["plain"])
    fit = ds.fit_tensor(series)

    def points(threads, seed):
        ds.set_threads(threads)
        return ds.track(fit, series=series, method=method, seeds_per_voxel=2, random_seed=seed).points_mm

    np.testing.assert_array_equal(points(1, 3), points(3, 3))
    assert not np.array_equal(points(1, 3)[:50], points(1, 4)[:50])


@pytest.mark.parametrize("method", ["ols", "wls"])
def test_the_bootstrap_spreads_as_repeated_scans_do(method):
    """Each voxel has its own noise, so the spread of v1 over voxels is the truth."""
    grid = make_grid((14, 14, 14))
    series = series_of(fibre_tensors(DIAGONAL), grid, gradients(60), sigma=30)
    fit = ds.fit_tensor(series, everywhere(grid), method=method)
    short = {"seeds_per_voxel": 1, "step_mm": 0.01, "max_length_mm": 1, "min_length_mm": 0}
    drawn = ds.track(fit, series=series, method="probabilistic", **short)
    first_steps = drawn.points_mm[drawn.offsets[1:] - 1] - drawn.points_mm[drawn.offsets[1:] - 4]
    v1 = fit.map("v1").data.reshape(-1, 3)
    true_spread = np.sqrt(np.square(degrees_between(v1, DIAGONAL)).mean())
    assert np.sqrt(np.square(degrees_between(first_steps, v1)).mean()) == pytest.approx(true_spread, rel=0.1)


def test_the_bootstrap_refuses_a_scan_without_residuals():
    series = series_of(fibre_tensors(DIAGONAL), GRIDS["plain"], gradients(8))
    with pytest.raises(ds.InputError, match="too few residuals"):
        ds.track(ds.fit_tensor(series, everywhere(series.grid)), series=series, method="probabilistic")


def test_smoothing_keeps_the_ends_and_takes_out_corners():
    grid = GRIDS["plain"]
    options = {"fit": circular_fit(grid), "seed": one_voxel(grid, (14, 0, 0)), "method": "fact", "max_length_mm": 50}
    rough, smooth = ds.track(**options)[0], ds.track(**options, smooth=True)[0]

    def bending(line):
        return np.square(np.diff(line, 2, axis=0)).sum()

    np.testing.assert_allclose(smooth[[0, -1]], rough[[0, -1]], atol=1e-5)
    assert bending(smooth) < 0.7 * bending(rough)


def test_the_cord_preset_tracks_a_real_cord(data):
    path = next((data / "cord").glob("sub-*/dwi/*_dwi.nii.gz"))
    tracts = ds.track(ds.fit_tensor(ds.load_series(path)), **ds.TRACKING_PRESETS["cord"])
    spans = tracts.points_mm[tracts.offsets[1:] - 1] - tracts.points_mm[tracts.offsets[:-1]]
    assert len(tracts) > 100 and tracts.lengths_mm.min() >= 59.99
    assert np.median(degrees_between(spans, np.array([0, 0, 1.0]))) < 25


@pytest.mark.parametrize(
    ("centre", "radius", "message"),
    [((0, 0, 0), 0, "is empty"), ((-21, -21, -21), 3, "outside the mask"), ((1, 15, 1), 2, "reaches an FA of 0.2")],
)
def test_a_useless_seed_is_explained(centre, radius, message):
    series = bundle_series(GRIDS["plain"])
    with pytest.raises(ds.InputError, match=rf"seed\.nii.*{message}"):
        ds.track(ds.fit_tensor(series), ball(series.grid, centre, radius).named("seed.nii"))


def test_trackers_follow_any_direction_field():
    """Circles about z, from a value that is no tensor fit."""

    class Rings:
        grid = GRIDS["oblique-anisotropic"]
        mask = everywhere(grid)
        x, y, _ = world_points(grid).reshape(-1, 3, order="F").T
        around, up = np.array([-y, x, 0 * x]) / np.hypot(x, y), np.array([0 * x, 0 * x, 1 + 0 * x])
        axes = np.array([around, np.cross(up, around, axis=0), up], np.float32)
        sizes = np.float32([[1.7e-3], [3e-4], [3e-4]]) * np.ones(len(x), np.float32)
        fibres = Fibres(np.arange(len(x)), axes, sizes, np.full(len(x), 0.8, np.float32))

    tracts = ds.track(Rings(), ball(Rings.grid, (14, 0, 0), 2), max_length_mm=80)
    for line in (tracts[n] for n in range(len(tracts))):
        assert np.ptp(np.hypot(*line.T[:2])) < 0.3 and np.ptp(line[:, 2]) < 0.01
    assert len(tracts) > 5 and tracts.lengths_mm.min() > 75
