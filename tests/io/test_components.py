import json
from dataclasses import replace

import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.core.notices import collect_notices
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.reading import Reading
from dmri_studio.workflows.opening import read_input, read_layers
from tests.support import SMALL_GRID, bundle_series

MAGNITUDE = bundle_series(SMALL_GRID)
SIGNAL = MAGNITUDE.signal(MAGNITUDE.stored)
PHASE = np.random.default_rng(0).uniform(-np.pi, np.pi, SIGNAL.shape).astype(np.float32)


def saved(path, values=SIGNAL, **sidecar):
    ds.save_series(replace(MAGNITUDE, stored=values, slope=1.0, intercept=0.0), path)
    path.with_suffix(".json").write_text(json.dumps(sidecar))
    return path


def codes(path):
    with collect_notices() as notices:
        ds.load_series(path)
    return [(each.code, each.level) for each in notices]


@pytest.mark.parametrize(
    ("name", "sidecar", "component"),
    [
        ("sub-01_part-phase_dwi", {}, "phase"),
        ("sub-01_part-real_dwi", {}, "real"),
        ("sub-01_part-imag_dwi", {"ImageType": ["M"]}, "imaginary"),
        ("dwi", {"ImageType": ["ORIGINAL", "PRIMARY", "P", "ND"]}, "phase"),
        ("dwi", {"ImageType": "ORIGINAL\\PRIMARY\\IMAGINARY"}, "imaginary"),
        ("dwi", {"ComplexImageComponent": "REAL"}, "real"),
        ("dwi", {"Units": "rad"}, "phase"),
    ],
)
def test_what_is_said_to_be_no_magnitude_is_refused(name, sidecar, component, tmp_path):
    with pytest.raises(ds.InputError, match=f"{name}.nii is the {component} image"):
        ds.load_series(saved(tmp_path / f"{name}.nii", **sidecar))


@pytest.mark.parametrize(
    "values",
    [
        PHASE,
        PHASE / 4,
        PHASE + np.pi,
        (PHASE / np.pi * 4095).astype(np.int16),
        (PHASE / np.pi * 2047.5 + 2048).astype(np.uint16),
        SIGNAL * np.cos(PHASE),
        SIGNAL * np.sin(PHASE),
    ],
    ids=["radians", "small", "from zero", "signed bits", "unsigned bits", "real", "imaginary"],
)
def test_values_give_it_away(values, tmp_path):
    with pytest.raises(ds.InputError, match="is no magnitude image"):
        ds.load_series(saved(tmp_path / "dwi.nii", values))
    assert codes(saved(tmp_path / "said.nii", values, ImageType=["M"])) == [("not-magnitude", "warning")]


def test_a_magnitude_passes_whatever_its_scale_and_background(tmp_path):
    noisy = SIGNAL + np.random.default_rng(1).normal(0, 50, SIGNAL.shape).astype(np.float32)
    noisy[:, 1:12] -= SIGNAL[:, 1:12]
    noisy[:, 14:] -= SIGNAL[:, 14:]
    for values in (noisy, SIGNAL / SIGNAL.max() * np.pi, SIGNAL / SIGNAL.max() * 4095):
        assert codes(saved(tmp_path / "dwi.nii", values.astype(np.float32))) == []
    assert codes(saved(tmp_path / "reverse_phase.nii")) == [("taken-as-magnitude", "note")]


def test_a_phase_can_be_looked_at_but_is_neither_joined_nor_fitted(run, scan):
    phase = saved(scan.with_name("phase.nii"), PHASE)
    layers = read_layers([scan, phase], Reading())
    assert [each.kind for each in layers] == [SERIES, IMAGE] and layers[1].notices[0].is_warning
    with pytest.raises(ds.InputError, match="no magnitude"):
        read_input([phase], [SERIES])
    for command in ("tensor phase.nii -o fit", f"join {scan.name} phase.nii -o both.nii"):
        assert "no magnitude" in run(command, code=2).err


def test_the_phase_volumes_of_a_par_file_are_left_out(data, tmp_path):
    source = data / "formats/parrec/DTI.PAR"
    lines = source.read_text().splitlines()
    rows = [line.split() for line in lines if line.strip() and line[0] not in "#."]
    phases = [[*row[:4], "3", row[5], str(int(row[6]) + len(rows)), *row[7:]] for row in rows]
    general = [line for line in lines if line[:1] in ("#", ".")][:-1]
    (tmp_path / "both.PAR").write_text("\n".join([*general, *map(" ".join, rows + phases)]))
    voxels = source.with_suffix(".REC").read_bytes()
    (tmp_path / "both.REC").write_bytes(voxels + voxels[::-1])
    both, alone = ds.load_series(tmp_path / "both.PAR"), ds.load_series(source)
    np.testing.assert_array_equal(both.stored[..., both.used_volumes], alone.stored[..., alone.used_volumes])
