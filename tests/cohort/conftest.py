import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.core.notices import collect_notices
from dmri_studio.features.tensor.recipes import add_fit
from dmri_studio.study.building import add_value
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.sources import series_layer
from dmri_studio.study.study import Study
from dmri_studio.workflows.opening import add_layers
from dmri_studio.workflows.results import Results
from tests.cohort.trees import block, tree, write
from tests.support import HEAD_GRIDS, ball, gradients, head_series, pose_of

GRID, SPOT = HEAD_GRIDS["plain"], (12, 10, 3)


def pose(n):
    return pose_of((n, 0, -2 * n), (2 * n - 3, n, -n))


def spot_of(n):
    return ball(GRID, (pose(n) @ (*SPOT, 1))[:3], 10)


@pytest.fixture(scope="session")
def sources(tmp_path_factory):
    """A study with a drawn region, and a table of five subjects. The first has no region, and the last no gradients."""
    folder, lines = tmp_path_factory.mktemp("cohort"), ["Subject;Group;DWI;Spot"]
    for n in range(5):
        table = gradients(8)
        scan = head_series(
            GRID, ds.Gradients(table.b_values * (1 + 0.1 * (n > 1)), table.directions), pose=pose(n), seed=n
        )
        ds.save_series(ds.Series(scan.stored, GRID, table), folder / f"{n}.nii")
        ds.save_region(spot_of(n), folder / f"spot{n}.nii")
        lines.append(f"0{n};{'MS' if n > 1 else 'HC'};{n}.nii;{f'spot{n}.nii' * bool(n)}")
    (folder / "subjects.csv").write_text("\n".join(lines))
    (folder / "4.bvec").unlink()
    ds.save_series(head_series(GRID, gradients(8)), folder / "first.nii")
    study = Study()
    add_fit(study, add_layers(study, [series_layer(folder / "first.nii")])[0])
    add_value(study, "Spot", REGION, ball(GRID, SPOT, 10))
    study.run()
    Results(study).save(folder / "study.dmri")
    return folder


@pytest.fixture(scope="session")
def finished(sources):
    with pytest.warns(ds.Notice, match="04 failed. The gradients of 4.nii"):
        return ds.batch(sources / "study.dmri", sources / "subjects.csv", sources / "out", quality=False)


def small_study(folder, **options):
    """Tensors and a drawn region, on the grid of `trees`. It is saved as study.dmri."""
    scan = tree(folder, {"first_dwi": {}}) / "first_dwi.nii"
    study = Study()
    with collect_notices():
        add_fit(study, add_layers(study, [series_layer(scan, **options)])[0], anatomy="brain")
        add_value(study, "Spot", REGION, ds.load_region(write(folder / "spot.nii", block(4))))
        study.run()
        Results(study).save(folder / "study.dmri")
    return study


def values_of(cohort):
    return np.array([row["value"] for row in cohort.results().rows if row["measure"]], float)
