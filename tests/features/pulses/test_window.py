from dataclasses import replace

import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.features.demos.columns import cord_sample
from dmri_studio.features.pulses.panel import TimingsDialog
from tests.study.helpers import contents


def test_the_axon_demo_follows_the_crosshair_and_regions(new_window, answer, tmp_path):
    user = new_window()
    user.window.files.demo("axons")
    user.settle()
    page = user.window.results.currentWidget()
    user.drag(user.on_slice(2, (0.3, -3, 2.5)))
    user.wait_until(lambda: "below the resolution limit" in page.summary.text())
    user.select("Lateral columns")
    user.wait_until(lambda: "Lateral columns" in page.summary.text())
    (row,) = user.layer("Region statistics").value.where(map="Diameter", region="Lateral columns", weighting="plain")
    assert row["mean"] == pytest.approx(10, rel=0.02)
    answer(tmp_path / "axons.dmri")
    user.command("save")
    before = contents(user.session.study)
    user.window.files.open([tmp_path / "axons.dmri"])
    user.settle()
    assert contents(user.session.study)[1:] == before[1:]


def test_missing_timings_are_asked_for(new_window, tmp_path, monkeypatch):
    phantom = cord_sample("qspace")
    ds.save_series(
        replace(phantom.series, gradients=replace(phantom.series.gradients, timings_ms=None)), tmp_path / "q.nii"
    )
    ds.save_region(phantom.regions["Cord"], tmp_path / "cord.nii")

    def type_in(dialog):
        for column, text in ((2, "74"), (3, "11,0")):
            dialog.table.item(0, column).setText(text)
        assert max(float(dialog.table.item(y, 5).text()) for y in range(dialog.table.rowCount())) == 240
        return 1

    monkeypatch.setattr(TimingsDialog, "exec", type_in)
    user = new_window()
    user.window.files.open([tmp_path / "q.nii", tmp_path / "cord.nii"])
    user.settle()
    user.command("qspace")
    truth = ds.fit_qspace(phantom.series, phantom.regions["Cord"]).map("fwhm_across").data
    np.testing.assert_allclose(np.nan_to_num(user.layer("FWHM across").value.data), truth, rtol=1e-3)
