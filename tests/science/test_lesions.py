import numpy as np
import pytest

import dmri_studio as ds
from tests.support import (
    FIBRE_FA,
    HEAD_GRIDS,
    ball,
    dice,
    fibre_tensors,
    fit_of,
    make_grid,
    pose_of,
    series_of,
    tracts_of,
    world_points,
)

POSE = pose_of((0, 4, 10), (9, -5, 3))
LESIONS = {"clean": ((20, -12, 0), 7), "csf": ((-14, 20, 0), 5.5), "small": ((-20, -30, 0), 1.9)}
LESIONS |= {"twin": ((16, -4, 20), 4.6), "other twin": ((-16, -4, 20), 4.2)}


def placed(point):
    return (POSE @ (*point, 1))[:3]


@pytest.mark.parametrize("name", HEAD_GRIDS)
def test_lesions_are_mirrored_in_a_head_that_is_off_centre_and_turned(name):
    old = HEAD_GRIDS[name]
    grid = ds.Grid(tuple(np.array(old.shape) * 3 // 2), old.voxel_to_world @ np.diag([2 / 3] * 3 + [1]))
    own = (world_points(grid) - POSE[:3, 3]) @ POSE[:3, :3]
    mask = np.any([ball(grid, placed(centre), radius).mask for centre, radius in LESIONS.values()], axis=0)
    fluid = ball(grid, placed((14, 20, 0)), 7).mask
    tensors = np.where(mask[..., None, None], 1.1e-3 * np.eye(3), fibre_tensors(POSE[:3, 2]))
    tensors[fluid] = 3e-3 * np.eye(3)
    s0 = 1000 * (np.linalg.norm(own / (38, 48, 32), axis=-1) < 1) * (1 + 0.3 * np.cos(own[..., 0] / 4))
    series = series_of(tensors, grid, s0=s0, sigma=8)
    fibres = tracts_of(*([placed((x, -12, -25)), placed((x, -12, 10))] for x in (20, 0, -20, -25)))
    table = ds.measure_lesions(series, ds.Region(mask, grid), tracts={"four": fibres})
    lesion, mirror = table.where(lesion=1)
    assert (lesion["volume_ml"], lesion["diameter_mm"]) == pytest.approx((4 / 3 * np.pi * 0.7**3, 15), rel=0.1)
    assert np.linalg.norm([mirror[f"{axis}_mm"] for axis in "xyz"] - placed((-20, -12, 0))) < 2
    assert lesion["fa"] < 0.06 and (mirror["fa"], mirror["tract_fa"]) == pytest.approx((FIBRE_FA, FIBRE_FA), abs=0.02)
    assert mirror["tract_volume_ml"] > 5 and (lesion["hemisphere"], mirror["hemisphere"]) == ("right", "left")
    assert [row["flag"] for row in table.where(side="mirror")[:4]] == ["", "in CSF", *["on another lesion"] * 2]
    assert sum(row["volume_ml"] for row in table.where(side="lesion")) == pytest.approx(
        mask.sum() * grid.voxel_volume_ml
    )
    (share,) = table.parts["tracts"].rows
    assert (share["streamline_share"], share["length_share"]) == pytest.approx((0.25, 14 / 140), abs=0.015)


def test_the_midline_moves_as_its_settings_say():
    image = ds.Image(
        ball(grid := make_grid((30, 30, 30)), (0, 0, 0), 20).mask * np.cos(world_points(grid)[..., 0] / 5) ** 2, grid
    )
    plane = ds.find_midline(image, shift_mm=3, turn_deg=10, tilt_deg=5).rows[0]
    assert plane["x_mm"] == pytest.approx(3, abs=0.2)
    assert -np.degrees([plane["normal_y"], plane["normal_z"]]) == pytest.approx([10, 5], abs=0.5)


def test_the_real_lesion_load(data):
    flair, mask = ds.load_image(data / "lesions/patient26_FLAIR.nii.gz"), data / "lesions/patient26_lesions.nii.gz"
    rows = ds.measure_lesions(flair, ds.load_region(mask)).where(side="lesion")
    assert sum(row["volume_ml"] for row in rows) == pytest.approx(8.227, abs=1e-6)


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


def test_the_real_callosum_is_found_and_cut_from_front_to_back(brain_fit, callosum):
    found = ds.find_callosum(brain_fit)
    assert (found.mask & callosum.mask).sum() > 0.8 * callosum.voxel_count
    assert 60 < np.ptp(found.grid.to_world(found.voxels())[:, 1]) < 90 and found.volume_ml < 5
    parts = [ds.callosum_part(brain_fit, found, part=n, fa_min=0, angle_deg=90) for n in range(1, 11)]
    assert dice(np.any([each.mask for each in parts], axis=0), found.mask) == 1
    steps = -np.diff([found.grid.to_world(each.voxels())[:, 1].mean() for each in parts])
    assert steps == pytest.approx([8.5] * 9, abs=3.5)
