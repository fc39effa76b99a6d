"""Sagittal slices of cubes, stored with another axis last, are still sagittal."""

import json
from dataclasses import replace

import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.transforms import Affine
from tests.support import gradients, head_series, make_grid


def ringing():
    """A square, cut off in k-space within each sagittal slice."""
    square = np.zeros((256, 256))
    square[48:208, 48:208] = 1000
    kept = np.r_[:16, -16:0]
    cut = np.abs(np.fft.ifft2(np.fft.fft2(square)[np.ix_(kept, kept)])) / 64
    stored = np.tile(cut[None, ..., None], (10, 1, 1, 7)).astype(np.float32)
    stored[..., 1:] *= 0.4
    return ds.Series(stored, make_grid((10, 32, 32)), gradients(6))


def degibbsed(sidecar, folder):
    ds.save_series(ringing(), folder / "dwi.nii")
    (folder / "dwi.json").write_text(json.dumps(sidecar))
    with collect_notices() as notices:
        return ds.denoise(ds.load_series(folder / "dwi.nii"), method="none", gibbs=True), notices


@pytest.mark.parametrize(
    "sidecar", [{"SliceEncodingDirection": "i"}, {"SliceEncodingDirection": "i-"}, {"SliceTiming": [0.1] * 10}]
)
def test_ringing_is_removed_within_the_stated_slices(sidecar, tmp_path):
    result, notices = degibbsed(sidecar, tmp_path)
    flat = np.s_[:, 10:22, 10:22, 0]
    assert result.stored[flat].std() < 0.2 * ringing().stored[flat].std() and not notices
    ds.save_series(result, tmp_path / "out.nii")
    again = ds.denoise(ds.load_series(tmp_path / "out.nii"), method="none", gibbs=True)
    assert again.correction.facts["slices"] == "sagittal"


@pytest.mark.parametrize(
    "sidecar",
    [
        {"PhaseEncodingDirection": "k"},
        {"SliceEncodingDirection": "sagittal"},
        {"SliceEncodingDirection": "j", "PhaseEncodingDirection": "j-"},
    ],
)
def test_slices_in_doubt_get_a_warning(sidecar, tmp_path):
    assert [each.code for each in degibbsed(sidecar, tmp_path)[1]] == ["slices-unknown"]


def test_a_sagittal_dropout_is_found_and_replaced():
    whole = head_series(make_grid((26, 28, 20), (-4, 4, 4)), gradients(12))
    stored = whole.stored.copy()
    stored[12, :, :, 5] *= 0.4
    scan = replace(whole, stored=stored, acquisition={"SliceEncodingDirection": "i"})
    with collect_notices():
        result, quality = ds.correct_motion(scan), ds.check_quality(scan)
    assert result.correction.dropouts.rows == ({"volume": 6, "slice": 12},)
    assert result.stored[12, :, :, 5].sum() == pytest.approx(whole.stored[12, :, :, 5].sum(), rel=0.05)
    assert [row["slice"] for row in quality.parts["outliers"].where(volume=6)] == [12]


def test_the_statement_does_not_follow_a_scan_onto_other_axes():
    scan = replace(ringing(), acquisition={"SliceEncodingDirection": "i"})
    assert not Affine(np.eye(4)).apply(scan, make_grid((32, 32, 10), order=(1, 2, 0))).acquisition
