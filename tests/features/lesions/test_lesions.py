import numpy as np
import pytest

import dmri_studio as ds
from tests.support import (
    FIBRE_FA,
    HEAD_GRIDS,
    ball,
    fibre_tensors,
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


def test_the_real_lesion_load(data):
    flair, mask = ds.load_image(data / "lesions/patient26_FLAIR.nii.gz"), data / "lesions/patient26_lesions.nii.gz"
    rows = ds.measure_lesions(flair, ds.load_region(mask)).where(side="lesion")
    assert sum(row["volume_ml"] for row in rows) == pytest.approx(8.227, abs=1e-6)
