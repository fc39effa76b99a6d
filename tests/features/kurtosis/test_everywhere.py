"""Its declaration alone gives kurtosis its place in the window, the commands, the report and cohorts."""

import shlex

import nibabel
import numpy as np
import pypdf
import pytest
from PySide6.QtWidgets import QMenu

import dmri_studio as ds
from dmri_studio.workflows.commands import command_for
from tests.features.kurtosis.helpers import mixture_series
from tests.support import SMALL_GRID, ball, write_scan


@pytest.fixture
def shells_scan(tmp_path):
    series = mixture_series(SMALL_GRID, sigma=5, s0=1000.0 * ball(SMALL_GRID, (0, 0, 0), 21).mask)
    return write_scan(series, tmp_path / "shells")


def test_from_the_menu_to_the_tables_the_report_and_a_cohort(shells_scan, new_window, run, answer, tmp_path):
    user, roi = new_window(), shells_scan.with_name("roi.nii.gz")
    user.window.files.open([shells_scan, roi])
    user.settle()
    (menu,) = [each for each in user.window.menuBar().findChildren(QMenu) if each.title() == "&Microstructure"]
    next(each for each in menu.actions() if each.text() == "Kurtosis").trigger()
    user.settle()
    fit = ds.fit_kurtosis(ds.load_series(shells_scan))
    np.testing.assert_array_equal(user.layer("Kurtosis").value.data, fit.data)
    user.wait_until(lambda: "MK 0." in user.window.results.currentWidget().summary.text(), 10)
    assert user.control("Highest b").value() == 3000
    user.choose("Map", "RK")
    assert "Implausible" in [user.control("Map").itemText(n) for n in range(user.control("Map").count())]

    mean = fit.map("mk").data[ds.load_region(roi).mask].mean()
    user.command("measure")
    assert " ".join(user.window.results.tables["stats"].view.sheet.headings[5:]) == "FA MD AD RD MK AK RK KFA"
    user.select("roi")
    user.command("track")
    user.command("profile")
    assert user.layer("Tract statistics").value.rows[0]["mk_mean"] == pytest.approx(mean, rel=0.05)
    along = [row["mean"] for row in user.layer("roi tracts profile").value.where(map="mk")]
    assert np.median(along) == pytest.approx(mean, rel=0.05)

    answer(tmp_path / "report.pdf")
    user.command("report")
    text = " ".join(" ".join(page.extract_text() for page in pypdf.PdfReader(tmp_path / "report.pdf").pages).split())
    assert f"“roi”: MK {mean:.2f}" in text and "Jensen JH" in text and "kurtosis tensors" in text

    ds.Results(user.session.study).save(tmp_path / "study.dmri")
    again = ds.open_study(tmp_path / "study.dmri")["Kurtosis"]
    assert (again.data == fit.data).all() and again.about("mk") == fit.about("mk")
    shells_scan.with_name("subjects.csv").write_text("subject,dwi,roi\none,dwi.nii.gz,roi.nii.gz\n")
    cohort = ds.batch(tmp_path / "study.dmri", shells_scan.with_name("subjects.csv"), tmp_path / "all", quality=False)
    (row,) = cohort.table().rows
    assert row["roi mk plain"] == pytest.approx(mean) and {"roi kfa pva", "roi tracts rk_mean"} <= row.keys()

    run(*shlex.split(command_for(user.session.study.layers, user.layer("Kurtosis"))[0])[1:])
    for name in ("mk", "ak", "rk", "kfa", "fa", "md"):
        np.testing.assert_array_equal(nibabel.load(f"Kurtosis/{name}.nii.gz").dataobj, fit.map(name).data)


def test_one_shell_is_refused_in_the_window_and_by_the_command(opened, run, tmp_path):
    opened.command("kurtosis")
    assert "needs at least two shells" in opened.window.banners.text and len(opened.session.study.layers) == 1
    assert "30 at b = 1000" in run("kurtosis", "dwi.nii.gz", "-o", tmp_path / "out", code=2).err
    assert not (tmp_path / "out").exists()
