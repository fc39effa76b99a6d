"""FODs in the window, the commands, the study and the report."""

import json
import shlex
from pathlib import Path

import numpy as np
import pypdf
import pytest

import dmri_studio as ds
from benchmarks.driver import CONTROL
from dmri_studio.display.glyphs import glyph_picture
from dmri_studio.display.planes import Plane, Viewport
from dmri_studio.display.scene.fibres import lobes_on, sticks_on
from dmri_studio.features.fod.harmonics import half_sphere, harmonics
from dmri_studio.study.view import Camera
from dmri_studio.workflows.commands import command_for
from tests.features.fod.helpers import GRIDS, crossing_scan, table, tissue_scan, unit
from tests.support import degrees_between, everywhere

NAME = "Fibre orientations"


def test_from_the_menu_to_the_study_the_report_and_the_command(opened, run, answer, tmp_path):
    user, study = opened, opened.session.study
    user.command("fod")
    fit = ds.fit_fod(ds.load_series("dwi.nii.gz"))
    np.testing.assert_array_equal(user.layer(NAME).value.coefficients, fit.coefficients)
    user.wait_until(lambda: "At the crosshair: 1 peak" in user.window.results.currentWidget().summary.text(), 10)
    user.command("undo")
    assert len(study.layers) == 1
    user.command("redo")

    user.select(NAME)
    user.wheel(user.on_scene((0, 0, 0)), 5, CONTROL)
    lobes = user.scene_pixels()
    user.choose("Fibres as", "Peaks")
    assert (lobes[..., 0] > 150).sum() > 1.5 * (user.scene_pixels()[..., 0] > 150).sum() > 0
    user.command("add-map")
    assert user.layer("Main direction").value.kind == "color"
    user.select(NAME)
    user.choose("Map", "Fibre density")
    user.command("add-map")
    assert user.layer("Fibre density").value.data[fit.grid.voxel_at((0, 0, 0))] == pytest.approx(1, abs=0.1)

    answer(tmp_path / "report.pdf")
    user.command("report")
    text = " ".join(" ".join(page.extract_text() for page in pypdf.PdfReader(tmp_path / "report.pdf").pages).split())
    assert "constrained spherical deconvolution" in text and "Tournier JD" in text and "The response:" in text

    answer(tmp_path / "exported")
    user.select(NAME)
    user.press("Export…", user.window.inspector)
    run(*shlex.split(command_for(study.layers, user.layer(NAME))[0])[1:])
    for name in ("fod.nii.gz", "peaks.nii.gz", "response.txt"):
        assert Path("Fibre_orientations", name).read_bytes() == (tmp_path / "exported" / name).read_bytes()

    ds.Results(study).save(tmp_path / "study.dmri")
    again = ds.open_study(tmp_path / "study.dmri")
    assert (again[NAME].coefficients == fit.coefficients).all() and (again[NAME].peaks == fit.peaks).all()
    np.testing.assert_array_equal(again[NAME].responses.coefficients["wm"], fit.responses.coefficients["wm"])
    Path("subjects.csv").write_text("subject,dwi\none,dwi.nii.gz\n")
    ds.batch(tmp_path / "study.dmri", "subjects.csv", tmp_path / "all", quality=False)
    subject = ds.open_study(next((tmp_path / "all").rglob("study.dmri")))
    np.testing.assert_allclose(subject[NAME].coefficients, fit.coefficients, atol=1e-4)


@pytest.mark.parametrize(("name", "style"), [("fod", "Lobes"), ("peaks", "Peaks")])
def test_an_image_of_fods_or_peaks_opens_with_glyphs(name, style, new_window, run, answer, tmp_path):
    run("fod dwi.nii.gz -o out")
    user = new_window()
    user.window.files.open([Path("out", f"{name}.nii.gz").absolute()])
    user.settle()
    assert user.control("Fibres as").currentText() == style and len(user.session.study.layers) == 1
    ds.Results(user.session.study).save(tmp_path / "study.dmri")
    assert (ds.open_study(tmp_path / "study.dmri")[name].peaks == user.layer(name).value.peaks).all()
    answer(tmp_path / "report.html")
    user.command("report")
    assert (tmp_path / "report.html").exists() and not any(each.error for each in user.session.study.layers.values())
    run(f"convert out/{name}.nii.gz copy.nii")
    np.testing.assert_array_equal(ds.load_image("copy.nii").data, ds.load_image(f"out/{name}.nii.gz").data)


def test_a_scan_or_a_tensor_is_not_taken_for_fods(run):
    series = crossing_scan(table(43, 1000))[0]
    ds.save_image(ds.Image(series.stored, series.grid), "lost.nii")
    assert ds.info("lost.nii")["kind"] == "image"
    run("tensor dwi.nii.gz -o fit")
    for name in ("lost.nii", "fit/tensor.nii.gz", "fit/fa.nii.gz"):
        with pytest.raises(ds.InputError, match=f"{Path(name).name} holds neither"):
            ds.load_fod(name)


def test_the_command_leaves_no_tissues_of_an_earlier_run_and_nothing_after_a_refusal(run):
    series = tissue_scan(table(30, 1000, 2500))[0]
    ds.save_series(series, "two.nii")
    ds.save_region(everywhere(series.grid), "all.nii")
    said = json.loads(run("fod two.nii --mask all.nii -o out --json").out)
    assert said["method"] == "multi-tissue" and np.loadtxt("out/response_csf.txt").shape == (3,)
    assert (
        "Only the 30 volumes at b = 2500" in run("fod two.nii --mask all.nii -o out --method single-shell --force").err
    )
    assert not [*Path("out").glob("*gm*"), *Path("out").glob("*csf*")]
    ds.save_series(crossing_scan(table(6, 1000))[0], "six.nii")
    assert "six.nii has 6" in run("fod six.nii -o none", code=2).err and not Path("none").exists()


def test_the_command_warns_of_a_flipped_table(run, data):
    series = ds.load_series(data / "orientations/oblique.nii.gz")
    ds.save_series(series, "flipped.nii")
    np.savetxt("flipped.bvec", np.loadtxt("flipped.bvec") * [[1], [-1], [1]])
    assert "Warning: The gradient table seems" in run("fod flipped.nii -o out").err


def one_lobe(grid, axis):
    points, count = half_sphere(300), np.prod(grid.shape)
    coefficients = np.linalg.lstsq(harmonics(points, 8), (points @ axis) ** 8)[0]
    peaks = np.tile(np.array([axis, [0, 0, 0], [0, 0, 0]], np.float32), (count, 1, 1))
    return ds.FodFit(everywhere(grid), np.tile(coefficients.astype(np.float32), (count, 1)), peaks)


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
@pytest.mark.parametrize("across", range(3))
def test_glyphs_lie_along_the_fibres_in_their_colour(grid, across):
    axis = unit(np.array([0.8, -0.5, 0.4]))
    fit, plane = one_lobe(grid, axis), Plane(grid.upright, across, 3)
    seen = plane.from_world(axis) - plane.from_world(np.zeros(3))
    for style in ("lobes", "peaks"):
        picture = glyph_picture(fit, style, plane, Viewport(plane.extent, 600, 600))
        height, width = np.array(picture.rgba.shape[:2]) // plane.shape[::-1]
        tile = picture.rgba[:height, :width]
        inked = ((np.argwhere(tile[..., 3] == 255) + 0.5)[:, ::-1] / (width, height) - 0.5) * plane.pixel_mm
        assert degrees_between(np.linalg.svd(inked)[2][0], seen) < 3 and np.abs(inked.mean(axis=0)).max() < 0.02
        assert (inked @ unit(seen)).max() == pytest.approx(0.49 * plane.pixel_mm.min() * np.linalg.norm(seen), rel=0.2)
        assert degrees_between(tile[tile[..., 3] == 255][:, :3].mean(axis=0), np.abs(axis)) < 15

    ends = sticks_on(fit, plane, None).points_mm
    assert degrees_between(ends[1::2] - ends[::2], axis).max() < 0.1
    mesh = lobes_on(fit, plane, Camera((0, 0, 0), (1, 0, 0), (0, 1, 0), 10))
    first = mesh.points_mm[: len(mesh.points_mm) // np.prod(plane.shape)]
    assert degrees_between(np.linalg.svd(first - first.mean(axis=0))[2][0], axis) < 3
    np.testing.assert_allclose(first.mean(axis=0), ends[:2].mean(axis=0), atol=1e-3)
