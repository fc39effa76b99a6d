import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pypdf
import pytest

import dmri_studio as ds
from dmri_studio.cli.main import main
from tests.cli.test_commands import rows_of
from tests.features.correction.test_distortion import distorted
from tests.features.profiles.test_profiles import person
from tests.support import HEAD_GRIDS, ball, dice, gradients, head_series


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert main(["demo", "cord", "-o", str(folder)]) == 0
    return folder


def test_the_demos_recipe_runs_on_real_cords_as_it_is(run, demo, data):
    for name in ("sub-poly", "sub-tokyo750w"):
        shutil.copytree(data / "cord" / name, Path("bids", name), copy_function=shutil.copyfile)
    run("batch", demo / "study.dmri", "bids", "-o", "out", "--no-quality")
    rows = rows_of("out/results.csv")
    assert [float(row["value"]) for row in rows if row["measure"] == "Cord fa pva"] == pytest.approx(
        [0.68, 0.78], abs=0.02
    )
    notes = {row["table"]: row["note"] for row in rows if row["note"]}
    assert "Distortion was not corrected" in notes["Corrected scan"] and "Skipped" in notes["Lesion analysis"]
    assert not any("Failed" in note for note in notes.values())


def test_the_cord_demo_and_the_commands_on_its_files(run, demo):
    shutil.copytree(demo, "demo")
    text = " ".join(page.extract_text() for page in pypdf.PdfReader("demo/report.pdf").pages)
    assert all(words in text for words in ("Cord area", "Against 10 controls", "Core", "1 lesion"))
    study = ds.open_study("demo/study.dmri")
    assert min(study["Cord tracts profile"].where(map="fa", outside=1), key=lambda row: row["z"])["level"] == "C5"
    run("report demo/study.dmri -o report.xlsx")

    run("segment-cord demo/reference.nii.gz -o cord.nii.gz")
    run("cord-area cord.nii.gz --levels demo/landmarks.csv -o area.csv")
    assert np.median([float(row["area_mm2"]) for row in rows_of("area.csv")]) == pytest.approx(78, rel=0.06)
    levels = [row["level"] for row in rows_of("area_levels.csv")]
    assert levels == ["Above C1", "C1-C2", "C3", "C4", "C5", "C6", "C7", "Below C7", "All"]
    run("unwarp demo/dwi.nii.gz --reference demo/reference.nii.gz -o straight.nii --vector vector.csv")
    assert max(float(row["shift_mm"]) for row in rows_of("vector.csv")) == pytest.approx(3.2, abs=0.4)
    lesion, mirror = json.loads(run("lesions straight.nii --lesions demo/lesion.nii.gz -o l.csv --json").out)["rows"]
    assert lesion["fa"] < 0.45 < 0.6 < mirror["fa"]
    assert "already exists" in run("cord-area cord.nii.gz -o area.csv", code=2).err


def test_a_normative_set_from_profiles_as_spreadsheets_save_them(run):
    for seed in range(5):
        inputs, _ = person(seed, dip=0.1 * (seed == 0))
        ds.save_tracts(inputs["tracts"], "t.tck")
        ds.save_image(inputs["maps"]["fa"], "fa.nii")
        ds.save_table(inputs["landmarks"], "marks.csv")
        run(f"profile t.tck fa.nii --landmarks marks.csv -o {seed}.csv")
        if not seed:
            Path("patient").mkdir()
            for name in ("fa.nii", "marks.csv"):
                Path(name).rename(f"patient/{name}")
    Path("1.csv").write_text(Path("1.csv").read_text("utf-8").replace(",", ";").replace(".", ","), "utf-16")
    run("normative 1.csv 2.csv 3.csv 4.csv -o set.json")
    run("profile t.tck patient/fa.nii --landmarks patient/marks.csv --normative set.json -o out.csv")
    assert {row["level"] for row in rows_of("out.csv") if row["outside"] == "1"} == {"C4"}
    assert "holds no profile" in run("normative 1.csv 2.csv marks.csv -o other.json", code=2).err
    assert "not a normative set" in run("profile t.tck fa.nii --normative dwi.json -o x.csv", code=2).err
    assert "plain mask" in run("profile t.tck fa.nii --landmarks roi.nii.gz -o x.csv", code=2).err


def test_the_correcting_commands(run):
    grid = HEAD_GRIDS["plain"]
    still, shift = head_series(grid, gradients(8)), np.full(grid.shape, 1.5)
    up, down = distorted(still, 1, shift, "j-"), distorted(still, 1, -shift, "j")
    ds.save_series(up, "up.nii")
    for name, series in (("b0_up.nii", up), ("b0_down.nii", down)):
        ds.save_image(ds.Image(series.volume(0), grid), name)
    inside = ball(grid, (0, 0, 0), 30)
    for scan in ("up.nii", "b0_up.nii --pe j-"):
        run(f"unwarp {scan} --reverse b0_down.nii -o out.nii --shift-map shift.nii --force")
        assert ds.load_image("shift.nii").data[inside.mask].mean() == pytest.approx(1.5, abs=0.05)
    assert ds.load_image("out.nii").data.ndim == 3
    ds.save_series(replace(down, acquisition=up.acquisition), "same.nii")
    assert (
        "both encoded" in run("unwarp up.nii --reverse same.nii -o no.nii", code=2).err and not Path("no.nii").exists()
    )

    run("motion up.nii -o still.nii --model rigid --motion-table motion.csv")
    assert len(rows_of("motion.csv")) == len(ds.load_series("still.nii").gradients) == 9
    run("denoise dwi.nii.gz -o clean.nii --noise-map noise.nii")
    assert ds.load_image("noise.nii").data[17, 13, 8] == pytest.approx(8, rel=0.15)

    ds.save_region(inside, "ball.nii")
    run("register b0_up.nii --to b0_down.nii -o moved.nii")
    run("carry ball.nii --from b0_up.nii --to b0_down.nii -o carried.nii")
    assert dice(ds.load_region("carried.nii").mask, ball(grid, (0, -9, 0), 30).mask) > 0.97
