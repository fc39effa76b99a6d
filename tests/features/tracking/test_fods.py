"""Tracking through FODs, against bundles whose course is known."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pypdf
import pytest

import dmri_studio as ds
from benchmarks import anatomy, fibercup
from tests.features.fod.helpers import bundle_signal, table, unit, with_noise
from tests.support import ball, degrees_between, dice, make_grid, world_points

GRIDS = {
    "oblique-mirrored": make_grid((40, 30, 14), (-1.6, 2, 2.6), (7, -6, 23)),
    "sagittal": make_grid((32, 18, 28), (2, 1.8, 2.3), (5, 8, -6), order=(1, 2, 0)),
}
METHODS = ("interpolated", "fact", "probabilistic", "advanced-fast-marching")
FIRST, SECOND = np.array([1.0, 0, 0]), np.array([np.cos(np.radians(65)), np.sin(np.radians(65)), 0])
START = -20 * FIRST


def off_axis(points, axis):
    return np.linalg.norm(np.cross(points, axis), axis=-1)


@cache
def crossing(name):
    """Two rods that cross at 65°. The second is the stronger there, so a tensor turns into it."""
    grid, gradients = GRIDS[name], table(60, 2500)
    points = world_points(grid)
    first, second = ((off_axis(points, axis) < 7) & (np.abs(points @ axis) < 26) for axis in (FIRST, SECOND))
    signal = first[..., None] * np.where(second, 0.4, 1)[..., None] * bundle_signal(gradients, FIRST)
    signal += second[..., None] * np.where(first, 0.6, 1)[..., None] * bundle_signal(gradients, SECOND)
    series, mask = with_noise(signal, grid, gradients, 40), ds.Region(first | second, grid)
    return series, mask, ds.fit_fod(series, mask)


def shares(tracts):
    """Of the streamlines, those that get to the first rod's far end, and those that turn into the second rod."""
    points = tracts.points_mm
    return (anatomy.per_cent(tracts, each) / 100 for each in (points[:, 0] > 18, off_axis(points, FIRST) > 14))


def require_straight(tracts, method):
    """A front also has paths that end along the way, and chance takes a few streamlines into the other rod."""
    through, astray = shares(tracts)
    assert through > (0.2 if "marching" in method else 0.8), method
    assert astray < (0.08 if method == "probabilistic" else 0.02), method


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", GRIDS)
def test_every_tracker_goes_straight_through_a_crossing(name, method):
    _, mask, fit = crossing(name)
    require_straight(ds.track(fit, ball(mask.grid, START, 3), method=method, min_length_mm=0), method)


@pytest.mark.parametrize("name", GRIDS)
def test_tensors_lose_their_way_in_that_crossing(name):
    series, mask, _ = crossing(name)
    through, astray = shares(ds.track(ds.fit_tensor(series, mask), ball(mask.grid, START, 3)))
    assert through < 0.1 and astray > 0.3


@pytest.mark.parametrize("name", GRIDS)
def test_a_front_is_aligned_with_its_own_bundle_alone_and_has_a_path_to_its_end(name):
    _, mask, fit = crossing(name)
    front = ds.track(fit, ball(mask.grid, START, 4), method="advanced-fast-marching").front
    alignment = front.map("alignment").data
    own, *others = (alignment[ball(mask.grid, 21 * way, 3).mask] for way in (FIRST, SECOND, -SECOND))
    assert np.median(own) > 0.7 and np.concatenate(others).max() < 0.4
    (path,) = front.path_to(21 * FIRST)
    assert (
        off_axis(path, FIRST).max() < 5 and path[0, 0] < -14 and anatomy.sharpest_turns(front.path_to(21 * FIRST)) < 35
    )


@pytest.mark.parametrize("name", GRIDS)
def test_a_seed_in_the_crossing_starts_along_both_bundles(name):
    _, mask, fit = crossing(name)
    ways = np.array([line[-1] - line[0] for line in ds.track(fit, ball(mask.grid, (0, 0, 0), 3))])
    along = np.array([degrees_between(ways, axis) < 5 for axis in (FIRST, SECOND)])
    assert along.any(axis=0).mean() > 0.98 and along.mean(axis=1).min() > 0.25


@pytest.mark.parametrize("name", GRIDS)
def test_deterministic_streamlines_stay_on_a_circle(name):
    grid, gradients = GRIDS[name], table(60, 2500)
    x, y, z = np.moveaxis(world_points(grid), -1, 0)
    series = with_noise(bundle_signal(gradients, unit(np.stack([-y, x, 0 * z], axis=-1))), grid, gradients, 1000)
    fit = ds.fit_fod(series, ds.Region((np.abs(np.hypot(x, y) - 17) < 7) & (np.abs(z) < 7), grid))
    tracts = ds.track(fit, ball(grid, (17, 0, 0), 2), max_length_mm=100)
    assert tracts.lengths_mm.min() > 98 and max(np.ptp(np.hypot(*line.T[:2])) for line in tracts) < 0.4


def test_probabilistic_streamlines_repeat_with_their_seed_on_any_number_of_threads():
    _, mask, fit = crossing("sagittal")
    found = []
    for threads, seed in ((1, 5), (2, 5), (2, 6)):
        ds.set_threads(threads)
        found.append(ds.track(fit, mask, method="probabilistic", seeds_per_voxel=2, random_seed=seed).points_mm)
    assert np.array_equal(found[0], found[1]) and not np.array_equal(found[0][:500], found[2][:500])


@pytest.mark.parametrize("image", ["fod.mif", "peaks.nii.gz"])
def test_the_command_tracks_through_mrtrixs_images(image, run, mrtrix):
    series, mask, _ = crossing("oblique-mirrored")
    ds.save_series(series, "rods.nii")
    ds.save_region(mask, "mask.nii")
    ds.save_region(ball(mask.grid, START, 3), "start.nii")
    run("fod rods.nii --mask mask.nii -o ours")
    scan = ("rods.nii", "-fslgrad", "rods.bvec", "rods.bval", "-mask", "mask.nii")
    mrtrix("dwi2fod", "csd", *scan, "ours/response.txt", "fod.mif")
    mrtrix("sh2peaks", "fod.mif", "peaks.nii.gz", "-mask", "mask.nii")
    for method in METHODS:
        run(f"track {image} --model fod --seed start.nii --method {method} --min-length 0 -o {method}.tck")
        require_straight(ds.load_tracts(f"{method}.tck"), method)
    assert "Give --model fod" in run(f"track {image} --model tensor -o no.tck", code=2).err


def test_a_scan_gives_the_same_tracts_by_every_route(run, new_window, answer, tmp_path):
    expected = ds.track(ds.fit_fod(ds.load_series("dwi.nii.gz")), ds.load_region("roi.nii.gz"))
    run("track dwi.nii.gz --model fod --seed roi.nii.gz -o command.tck")
    run("analyze dwi.nii.gz --roi roi.nii.gz --model fod -o analysis")
    for path in ("command.tck", "analysis/tracts.tck"):
        np.testing.assert_allclose(ds.load_tracts(path).points_mm, expected.points_mm, atol=1e-3)

    user, name = new_window(), "roi tracts through FODs"
    user.window.files.open([Path("dwi.nii.gz").absolute(), Path("roi.nii.gz").absolute()])
    user.settle()
    user.command("track-fod-interpolated")
    np.testing.assert_array_equal(user.layer(name).value.points_mm, expected.points_mm)
    answer(tmp_path / "report.pdf")
    user.command("report")
    text = " ".join(" ".join(page.extract_text() for page in pypdf.PdfReader(tmp_path / "report.pdf").pages).split())
    assert "nearest peak of interpolated FODs" in text and "Tournier JD, Calamante F, Connelly A. MRtrix" in text

    ds.Results(user.session.study).save(tmp_path / "study.dmri")
    np.testing.assert_array_equal(ds.open_study(tmp_path / "study.dmri")[name].points_mm, expected.points_mm)
    Path("subjects.csv").write_text("subject,dwi,roi\none,dwi.nii.gz,roi.nii.gz\n")
    rows = ds.batch(tmp_path / "study.dmri", "subjects.csv", tmp_path / "all", quality=False).results().rows
    assert [row["value"] for row in rows if "streamlines" in str(row["measure"]).lower()] == [len(expected)]


def test_in_the_window_tracts_follow_a_sphere_and_the_front_plays(user):
    user.keys("S")
    user.drag(user.on_slice(0, (0, -4, 0)))
    user.command("track-fod-advanced-fast-marching")
    name = "Sphere tracts through FODs"
    before = user.layer(name).value
    user.drag(user.on_slice(0, (0, -4, 0)), user.on_slice(0, (0, 4, 0)))
    user.settle()
    after = user.layer(name).value
    assert after.points_mm[:, 1].mean() - before.points_mm[:, 1].mean() > 2
    user.select(name)
    assert user.control("Least amplitude").isVisible()
    user.control("Advance").bar.setValue(40)
    assert 0 < user.session.previews["front"].value.voxel_count < (after.front.map("arrival").data > 0).sum()
    user.keys("H")
    user.move(user.on_slice(2, (12, 3, 0)))
    assert user.session.previews["path"].value[0][-1, 0] == pytest.approx(12, abs=2.5)


def test_the_window_offers_fods_only_to_a_scan_that_allows_them(new_window, tmp_path):
    grid, few = GRIDS["sagittal"], table(6, 1000)
    ds.save_series(with_noise(np.ones((*grid.shape, 1)) * bundle_signal(few, FIRST), grid, few, 40), tmp_path / "6.nii")
    ds.save_series(crossing("sagittal")[0], tmp_path / "60.nii")
    for name, offered in (("6.nii", False), ("60.nii", True)):
        user = new_window()
        user.window.files.open([tmp_path / name])
        user.settle()
        assert user.window.commands["track-fod-interpolated"].isEnabled() == offered


def test_fibercup_has_its_seven_bundles(data, mrtrix, tmp_path, monkeypatch):
    series, mask, ends = fibercup.phantom()
    fit = ds.fit_fod(series, mask)
    assert not fibercup.wrong_ends(fibercup.best_aligned_ends(fit, ends))
    monkeypatch.chdir(tmp_path)
    theirs = fibercup.score(next(fibercup.by_mrtrix("SD_Stream")), ends)
    for method in ("interpolated", "probabilistic"):
        ours = fibercup.score(fibercup.streamlines(fit, mask, method=method), ends)
        assert ours.bundles == 7 and ours.valid > theirs.valid and 5 * ours.invalid <= ours.valid


def test_from_a_real_callosum_streamlines_cover_what_mrtrixs_do(data, mrtrix, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    series = ds.load_series(data / "orientations/oblique.nii.gz")
    tensors = ds.fit_tensor(series)
    fit, seed = ds.fit_fod(series, tensors.mask), anatomy.seeds_of("orientations", tensors)[0]
    ds.save_fod(fit, "fod")
    ds.save_region(seed, "seed.nii")
    limits = ("-cutoff", 0.1 * fit.full_height, "-angle", 35, "-step", 1.5, "-minlength", 10, "-select", 0)
    seeds = ("-seed_grid_per_voxel", "seed.nii", 3, "-mask", "fod/mask.nii.gz")
    mrtrix("tckgen", "fod/fod.nii.gz", "theirs.tck", "-algorithm", "SD_Stream", *limits, *seeds)
    both = ds.track(fit, seed, seeds_per_voxel=27, fod_smoothing=0), ds.load_tracts("theirs.tck")
    print(overlap := dice(*(ds.tract_region(each, tensors).mask for each in both)))
    assert overlap > 0.7


@pytest.mark.skipif(sys.platform != "linux", reason="The cap on memory is Linux's.")
def test_tracking_that_would_not_fit_is_refused_before_it_takes_the_memory(scan):
    import resource

    def capped():
        resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)

    words = "track dwi.nii.gz --seed roi.nii.gz --seeds-per-voxel 100000 --step 0.01 -o t.tck"
    command = [sys.executable, "-m", "dmri_studio", *words.split()]
    done = subprocess.run(command, cwd=scan.parent, preexec_fn=capped, capture_output=True, text=True, check=False)
    assert done.returncode == 2 and "would need about" in done.stderr and "--seeds-per-voxel" in done.stderr


def test_on_a_cord_tracts_through_fods_stay_in_it(data):
    scan = data / "cord/sub-juntendoAchieva/dwi/sub-juntendoAchieva_dwi.nii.gz"
    drawn = data / "cord/derivatives/sub-juntendoAchieva_cord.nii.gz"
    tables = [ds.analyze(scan, drawn, tracking={"model": model})["Tract statistics"] for model in ("tensor", "fod")]
    by_tensors, by_fods = (each.rows[0]["fa_mean"] for each in tables)
    assert by_fods == pytest.approx(by_tensors, abs=0.03)
