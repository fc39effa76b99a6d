from dataclasses import replace

import nibabel
import numpy as np
import pytest
from nibabel.processing import resample_from_to
from scipy import ndimage
from scipy.interpolate import CubicSpline

import dmri_studio as ds
from tests.support import HEAD_GRIDS, ball, cord_scan, gradients, head_series, make_grid, pose_of, world_points


def bump_mm(points):
    return 7 * np.exp(-np.square(points - (8, 15, -5)).sum(axis=-1) / 22**2) - 2


def distorted(series, axis, shift_voxels, direction):
    """What belongs at x is put at x + shift, by moving the signal's running sum: none is lost."""
    stored, shifts = np.moveaxis(series.stored, axis, -1), np.moveaxis(shift_voxels, axis, -1)
    faces, result = np.arange(stored.shape[-1] + 1) - 0.5, np.empty_like(stored)
    for line in np.ndindex(shifts.shape[:2]):
        sums = np.pad(np.cumsum(stored[line], axis=1, dtype=float), ((0, 0), (1, 0)))
        moved = faces + np.interp(faces, faces[1:] - 0.5, shifts[line])
        result[line] = np.diff(CubicSpline(moved, sums, axis=1)(np.clip(faces, moved[0], moved[-1])))
    return replace(series, stored=np.moveaxis(result, -1, axis), acquisition={"PhaseEncodingDirection": direction})


@pytest.mark.parametrize(("name", "letter"), [("plain", "j"), ("oblique-mirrored", "i"), ("sagittal", "i")])
def test_a_known_field_comes_back_from_a_reversed_pair_that_moved(name, letter):
    grid, axis, pose = HEAD_GRIDS[name], "ijk".index(letter), pose_of((1.5, -2, 1), (0, 0, 1.5))
    pose[:3, 3] -= grid.unit_axes[:, axis] * (pose[:3, 3] @ grid.unit_axes[:, axis])
    points, size = world_points(grid), grid.voxel_size_mm[axis]
    still, shift = head_series(grid, gradients(6)), bump_mm(points) / size
    other = head_series(grid, gradients(6), pose=pose, seed=1)
    opposite = -bump_mm((points - pose[:3, 3]) @ pose[:3, :3]) / size
    result = ds.unwarp(distorted(still, axis, shift, letter + "-"), distorted(other, axis, opposite, letter))
    inside = ball(grid, (0, 0, 0), 30).mask
    assert np.sqrt(np.mean(np.square(result.correction.shift.data - shift)[inside])) < 0.15
    assert result.volume_count == 7 and np.abs(result.stored - still.stored)[inside].mean() < 14


def test_series_with_other_gradients_are_joined():
    grid, shift = HEAD_GRIDS["plain"], bump_mm(world_points(HEAD_GRIDS["plain"])) / 3
    first, second = (head_series(grid, table) for table in (gradients(6), gradients(7, 2000)))
    pair = distorted(first, 1, shift, "j-"), distorted(second, 1, -shift, "j")
    assert ds.unwarp(*pair).gradients.b_values.tolist() == [0] + [1000] * 6 + [2000] * 7
    assert ds.unwarp(*pair, combine=False).volume_count == 7


@pytest.fixture(scope="module")
def pair(data):
    return [ds.load_series(data / f"reversed-pe/dwi_{each}.nii.gz") for each in ("AP", "PA")]


@pytest.fixture(scope="module")
def unwarped(pair):
    return [ds.unwarp(a, b, combine=False) for a, b in (pair, pair[::-1])]


@pytest.fixture(scope="module")
def inner(pair):
    return ndimage.binary_erosion(ds.brain_mask(pair[0]).mask, iterations=2)


def correlation(a, b, where):
    return np.corrcoef(a[where], b[where])[0, 1]


def test_the_real_pair_agrees_after_correction(pair, unwarped):
    brain = ds.brain_mask(pair[0])
    assert correlation(*(each.volume(0) for each in pair), brain.mask) < 0.75
    assert correlation(*(each.volume(0) for each in unwarped), brain.mask) > 0.97
    before, after = ([ds.fit_tensor(each, brain).map("fa").data for each in both] for both in (pair, unwarped))
    assert correlation(*after, brain.mask) > correlation(*before, brain.mask) + 0.1


def test_the_real_shift_matches_the_scanners_field_map(data, pair, unwarped, inner):
    phase, target = (nibabel.load(data / f"reversed-pe/{name}.nii.gz") for name in ("phasediff", "dwi_AP"))
    floats = nibabel.Nifti1Image(phase.get_fdata(), phase.affine)
    hertz = (
        resample_from_to(floats, (target.shape[:3], target.affine), order=1, cval=np.nan).get_fdata() / 8192 / 0.00246
    )
    truth, shift, where = -hertz * 0.0475693, unwarped[0].correction.shift.data, inner & np.isfinite(hertz)
    assert correlation(shift, truth, where) >= 0.93 and 0.85 < np.polyfit(truth[where], shift[where], 1)[0] < 1.1
    mapped = [ds.unwarp(each, field_map=ds.load_image(data / "reversed-pe/phasediff.nii.gz")) for each in pair]
    assert correlation(mapped[0].correction.shift.data, shift, where) > 0.9
    assert correlation(*(each.volume(0) for each in mapped), where) > 0.9


def test_a_t1_finds_much_of_the_real_field(data, pair, unwarped, inner):
    truth = unwarped[0].correction.shift.data[inner]
    wrong = (
        ds.unwarp(pair[0], reference=ds.load_image(data / "reversed-pe/t1.nii.gz")).correction.shift.data[inner] - truth
    )
    assert np.median(abs(wrong - np.median(wrong))) < 0.6 * np.median(abs(truth - np.median(truth)))


def test_the_same_direction_is_refused(data, pair):
    with pytest.raises(ds.InputError, match="both encoded front to back"):
        ds.unwarp(pair[0], pair[0])
    axial, turned = (ds.load_series(data / f"orientations/{name}.nii.gz") for name in ("axial", "head_turned"))
    noisy = ds.Image(axial.volume(0) * np.random.default_rng(0).normal(1, 0.02, axial.grid.shape), axial.grid)
    with pytest.raises(ds.InputError, match="probably encoded in the same direction"):
        ds.unwarp(axial, noisy)
    with pytest.raises(ds.InputError, match="--pe"):
        ds.unwarp(replace(axial, acquisition={}), replace(turned, acquisition={}))


@pytest.mark.parametrize("name", ["unf", "tokyoIngenia", "juntendoAchieva"])
def test_known_shifts_of_real_cord_slices_come_back(data, name):
    series, random = cord_scan(data, name), np.random.default_rng(0)
    known = random.uniform(-4, 4, 15) / series.grid.voxel_size_mm[1]
    stored = series.signal(series.stored)
    baseline, weighted = (each / np.percentile(each, 99.5) for each in (stored[..., 0], stored[..., 6:].mean(axis=3)))
    like_t1 = ndimage.zoom(1 + weighted - 0.6 * baseline, (2, 2, 1), grid_mode=True, mode="nearest")
    matrix = series.grid.voxel_to_world @ [[0.5, 0, 0, -0.25], [0, 0.5, 0, -0.25], [0, 0, 1, 0], [0, 0, 0, 1]]
    turned = (like_t1 + random.normal(0, 0.04, like_t1.shape)).transpose(1, 2, 0)
    reference = ds.Image(turned, ds.Grid(turned.shape, matrix[:, [1, 2, 0, 3]]))
    for z, shift in enumerate(known):
        stored[:, :, z] = ndimage.shift(stored[:, :, z], (0, shift, 0), mode="nearest")
    result = ds.unwarp(replace(series, stored=stored, slope=1.0, intercept=0.0), reference=reference)
    assert np.sqrt(np.mean(np.square(result.correction.shift.data[0, 0] - known))) < 0.2


def test_long_tracks_of_a_distorted_cord_double_with_an_outline_drawn_on_one_slice():
    phantom = ds.spine_phantom()
    points = world_points(phantom.series.grid)
    outline = ds.Region((abs(points[..., 0]) < 0.5) & (abs(points[..., 1] - 1) < 16), phantom.series.grid)
    result = ds.unwarp(phantom.series, reference=phantom.reference, outline=outline)
    assert np.abs(result.correction.shift.data[0, :, 0] * 1.2 - phantom.shift_mm).max() < 0.3
    (long,) = result.correction.tracks.where(over_mm=100)
    assert long["after"] >= 2 * long["before"] > 0
    adjusted = ds.unwarp(phantom.series, reference=phantom.reference, outline=outline, adjust="40=-2.4")
    changed = np.abs(adjusted.stored - result.stored).max(axis=(0, 2, 3)) > 0.1
    assert np.flatnonzero(changed).tolist() == [40] and adjusted.correction.shift.data[0, 40, 0] == pytest.approx(-2)


def test_the_real_cord_moves_onto_its_t2(data):
    series, t2 = ds.load_series(data / "cord-anatomy/dmri.nii.gz"), ds.load_image(data / "cord-anatomy/t2.nii.gz")
    line = t2.grid.to_world(ds.segment_cord(t2).voxels())

    def gaps(scan):
        ours, theirs = ds.segment_cord(scan).voxels(), scan.grid.to_voxels(line)
        return np.array(
            [ours[ours[:, 2] == z, 1].mean() - theirs[abs(theirs[:, 2] - z) < 0.15, 1].mean() for z in range(5)]
        )

    assert np.abs(gaps(ds.unwarp(series, reference=t2))).mean() < min(0.4, 0.6 * np.abs(gaps(series)).mean())


def test_motion_and_distortion_share_one_interpolation():
    grid = make_grid((40, 46, 34), (3, 3, 3))
    still, shift = head_series(grid, gradients(8), sigma=0), np.full(grid.shape, 0.5)
    pair = [distorted(still, 1, sign * shift, letter) for sign, letter in ((1, "j-"), (-1, "j"))]
    stored, inside = pair[0].stored.copy(), ball(grid, (0, 0, 0), 30).mask
    # This volume moved back by just the distortion, so one interpolation leaves it as it is, and two blur it.
    stored[..., 4] = still.stored[..., 4] + np.random.default_rng(0).normal(0, 10, grid.shape)
    scan, settings = replace(pair[0], stored=stored), {"combine": False}
    once = ds.correct_series(scan, pair[1], denoising="none", motion="rigid", **settings)
    with pytest.warns(ds.Notice, match="interpolated before"):
        twice = ds.unwarp(ds.correct_motion(scan, model="rigid"), pair[1], **settings)
    gaps = [np.std((each.stored - stored)[inside, 4]) for each in (once, twice)]
    assert gaps[0] < 0.75 * gaps[1]
