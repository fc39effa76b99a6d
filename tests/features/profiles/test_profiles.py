from pathlib import Path

import numpy as np
import pytest

import dmri_studio as ds
from tests.support import GRIDS, make_grid, tracts_of, world_points


def arcs(random):
    """Pieces of arcs of radius 16 ± 2 mm in the sagittal plane, each in either direction."""
    lines = []
    for _ in range(150):
        angles = np.linspace(
            *np.clip([random.uniform(-2, -0.2), random.uniform(0.2, 2)], -1.2, 1.2), random.integers(20, 60)
        )
        radius, x = 16 + random.uniform(-2, 2), random.uniform(-2, 2)
        lines.append(
            np.column_stack([x + 0 * angles, radius * np.cos(angles) - 8, radius * np.sin(angles)])[
                :: random.choice([1, -1])
            ]
        )
    return lines


@pytest.mark.parametrize("name", GRIDS)
def test_a_dip_is_found_at_its_place_whichever_way_the_streamlines_run(name):
    grid, lines = GRIDS[name], arcs(np.random.default_rng(0))
    _, y, z = np.moveaxis(world_points(grid), -1, 0)
    maps = {"fa": ds.Image(0.7 - 0.3 * np.exp(-np.square((np.arctan2(z, y + 8) - 0.4) / 0.2)), grid)}
    one, other = (ds.tract_profile(tracts_of(*each), None, maps) for each in (lines, [e[::-1] for e in lines]))
    np.testing.assert_allclose(*([row["mean"] for row in each.rows] for each in (one, other)), atol=1e-3)
    lowest = min(one.rows, key=lambda row: row["mean"])
    assert lowest["position_mm"] == pytest.approx(16 * (1.2 - 0.4), abs=grid.voxel_size_mm.max())
    assert (lowest["y_mm"], lowest["z_mm"]) == pytest.approx((16 * np.cos(0.4) - 8, 16 * np.sin(0.4)), abs=1.5)
    mean = ds.mean_track(tracts_of(*lines))
    assert np.abs(np.hypot(mean[0][:, 1] + 8, mean[0][:, 2]) - 16)[3:-3].max() < 0.6
    assert mean.lengths_mm[0] == pytest.approx(16 * 2.4, abs=2)


GRID = make_grid((9, 9, 90), (1, 1, 1))
STRAIGHT = tracts_of(*([(x, y, -44), (x, y, 44)] for x in range(-3, 4) for y in range(-3, 4)))


def person(seed, dip=0.0, marked=True, **settings):
    """Each has a neck of another length, with the same steep rise of FA from disc to disc."""
    random = np.random.default_rng(seed)
    discs = random.uniform(28, 40) - np.r_[0, np.cumsum(random.uniform(13, 21, 3))]
    level = np.interp(-world_points(GRID)[..., 2], -discs, range(4))
    fa = 0.4 + 0.1 * level + 0.01 * np.sin(seed * 2.4) - dip * (abs(level - 1.5) < 0.2)
    marks = ds.landmarks_at({3 + n: (0, 6, z) for n, z in enumerate(discs)}) if marked else None
    return {"tracts": STRAIGHT, "maps": {"fa": ds.Image(fa, GRID)}, "landmarks": marks, **settings}, discs


@pytest.fixture(scope="module")
def controls():
    return [ds.tract_profile(**person(seed)[0]) for seed in range(1, 13)]


def test_landmarks_align_people_so_that_a_small_dip_stands_out(controls, tmp_path):
    ds.save_normative(ds.build_normative(controls), tmp_path / "set.json")
    normative = ds.load_normative(tmp_path / "set.json")
    (middle,) = normative.where(alignment="landmarks", place=51.0)
    offsets = 0.01 * np.sin(np.arange(1, 13) * 2.4)
    assert (middle["mean"], middle["sd"]) == pytest.approx((0.5 + offsets.mean(), offsets.std(ddof=1)), abs=0.002)
    inputs, discs = person(0, dip=0.04)
    outside = ds.tract_profile(**inputs, normative=normative).where(outside=1)
    assert {row["level"] for row in outside} == {"C4"}
    assert np.mean([row["z_mm"] for row in outside]) == pytest.approx(discs[1:3].mean(), abs=1)
    with pytest.warns(ds.Notice, match="by its length alone"):
        assert ds.tract_profile(**person(0, marked=False)[0], normative=normative).facts["alignment"] == "length"


def test_what_cannot_be_compared_is_refused(controls):
    with pytest.raises(ds.InputError, match="at least 3"):
        ds.build_normative(controls[:2])
    with pytest.raises(ds.InputError, match="same profile"):
        ds.build_normative([*controls, controls[0]])
    with pytest.raises(ds.InputError, match="weighting “Plain”"):
        ds.tract_profile(**person(0, weighting="pva")[0], normative=ds.build_normative(controls))


def test_weights_follow_the_border_of_the_region():
    inside = (abs(world_points(GRID)[..., :2]) < 3.5).all(axis=-1)
    region, image = ds.Region(inside, GRID), ds.Image(np.random.default_rng(0).random((9, 9, 1)) * inside, GRID)
    row = ds.tract_profile(STRAIGHT, None, {"m": image}, region, weighting="pva").rows[30]
    assert row["mean"] == pytest.approx(ds.measure_regions({"": region}, None, {"m": image}).rows[2]["mean"])


def test_a_normative_set_of_format_1_still_opens():
    normative = ds.load_normative(Path(__file__).parents[2] / "samples" / "normative-1.json")
    assert {
        row["level"] for row in ds.tract_profile(**person(0, dip=0.04)[0], normative=normative).where(outside=1)
    } == {"C4"}
