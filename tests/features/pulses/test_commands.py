import json
from pathlib import Path

import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.features.protocols.shells import gradients_of
from tests.features.axons.helpers import scan_of, tissue


def test_a_designed_scheme_is_scanned_and_fitted(run):
    run("protocol --kind asf --volumes 60 --gmax 80 -o a.scheme")
    run("protocol --kind asf --volumes 60 --gmax 80 -o a.bval")
    table = np.loadtxt("a.scheme", skiprows=1)
    b = (2.6752218744e8 * table[:, 3] * table[:, 5]) ** 2 * (table[:, 4] - table[:, 5] / 3) * 1e-6
    assert table.shape == (60, 7) and table[:, 3].max() <= 0.08 and np.loadtxt("a.bval") == pytest.approx(b, abs=0.1)
    gradients = gradients_of(ds.load_protocol("a.scheme"))
    scan = scan_of(tissue(gradients, 4), gradients, 30)
    ds.save_image(ds.Image(scan.stored, scan.grid), "bare.nii")
    assert json.loads(run("axons bare.nii --scheme a.scheme --snr 30 -o out --json").out)["limit_um"] < 5
    assert np.median(ds.load_image("out/diameter.nii.gz").data) == pytest.approx(8, rel=0.03)
    assert all(Path(f"out/{name}.nii.gz").exists() for name in ("diameter_sd", "density", "fraction"))
    assert "single shell" in run("axons dwi.nii.gz --big-delta 40 --small-delta 20 -o no", code=2).err
    assert "timings" in run("qspace dwi.nii.gz -o no", code=2).err and not Path("no").exists()


def test_timings_travel_in_the_sidecar_of_the_qspace_demo(run):
    run("demo qspace -o demo")
    run("convert demo/dwi.nii.gz clean.nii")
    with pytest.raises(ds.InputError, match="was denoised"):
        ds.fit_qspace(ds.denoise(ds.load_series("clean.nii")), ds.load_region("demo/roi.nii.gz"))
    run("qspace clean.nii --mask demo/roi.nii.gz -o out")
    across, along = (
        ds.load_image(f"out/fwhm_{way}.nii.gz").data[24:29, 14:19, 3].mean() for way in ("across", "along")
    )
    assert along == pytest.approx(2.355 * np.sqrt(3.4 * (74 - 11 / 3)), rel=0.08) and across < along / 2
