import errno
import io
import json
import os
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pypdf
import pytest

import dmri_studio as ds
from dmri_studio.gui.preferences import Preferences
from dmri_studio.study import refresh
from dmri_studio.study.archive import read_study, write_study
from dmri_studio.study.building import add_value
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.manifest import Snapshot
from dmri_studio.study.recovery import Autosave, recover
from dmri_studio.study.sources import located
from dmri_studio.study.view import Camera
from tests.study.helpers import contents, finished_study
from tests.support import SMALL_GRID, ball, bundle_series, write_scan

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture
def study(scan):
    study = finished_study(scan)
    add_value(study, "Sphere", REGION, ds.Sphere(SMALL_GRID, centre_mm=(1, 2, 3), radius_mm=4.5), locked=True)
    study.add_step("front-map", "Arrival", {"tracts": study.named("Seed tracts")}, window=(0.0, 3.5))
    camera = Camera((1.0, 2.0, 3.0), (1.0, 0.0, 0.0), (0.0, 0.0, 1.0), 40.0)
    study.view = replace(study.view, cursor_mm=(1.0, 0.0, 2.0), camera=camera, rulers_mm=(((0, 0, 0), (1, 2, 3)),))
    study.run()
    return study


@pytest.fixture
def saved(study, scan):
    write_study(Snapshot.of(study), scan.with_name("study.dmri"))
    return scan.with_name("study.dmri")


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["study.json"])
    change(manifest, members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"study.json": json.dumps(manifest)}).items():
            archive.writestr(name, content)


def test_a_study_reopens_as_it_was_even_without_its_gradient_files(study, saved):
    saved.with_name("dwi.bvec").unlink()
    reopened = read_study(saved)
    for ours, theirs in zip(contents(reopened), contents(study), strict=True):
        if ours[0][0] == "dwi":  # Normalising the directions again may change their last bit.
            np.testing.assert_allclose(ours[2].pop("directions"), theirs[2].pop("directions"), atol=1e-15)
        assert ours == theirs
    assert (reopened.view, reopened.title) == (study.view, study.title)


def test_a_study_opens_after_its_folder_is_moved(saved, tmp_path):
    moved = Path(shutil.move(saved.parent, tmp_path / "neuer Ordner"))
    assert read_study(moved / "study.dmri").named("dwi").source.path == moved / "dwi.nii.gz"


@pytest.mark.parametrize("fate", ["not found", "has changed"])
def test_a_lost_source_is_said_and_the_work_is_kept(fate, study, saved, scan, tmp_path):
    original = Path(shutil.move(scan, tmp_path / "elsewhere.nii.gz"))
    if fate == "has changed":
        write_scan(bundle_series(SMALL_GRID, sigma=20), scan.parent)
    with pytest.warns(ds.Notice, match=rf"dwi\.nii\.gz.*{fate}"):
        reopened = read_study(saved)
    assert reopened.named("dwi").value is None and contents(reopened)[1:] == contents(study)[1:]
    ds.Results(reopened).report(tmp_path / "report.xlsx")
    found = located(reopened.named("dwi"), original)
    assert found.value.volume_count == 31 and found.stamp == study.named("dwi").stamp
    if fate == "has changed":
        assert located(reopened.named("dwi"), scan).stamp != found.stamp


def test_cut_off_and_newer_studies_are_refused_in_words(saved):
    whole = saved.read_bytes()
    for size in (1, len(whole) // 2, len(whole) - 5):
        saved.write_bytes(whole[:size])
        with pytest.raises(ds.InputError, match=r"study\.dmri is cut off"):
            read_study(saved)
    saved.write_bytes(whole)
    rewrite(saved, lambda manifest, _: manifest.update(format_version=99, written_by="9.0"))
    with pytest.raises(ds.InputError, match=r"newer dMRI Studio \(9\.0\)"):
        read_study(saved)


def test_opening_never_runs_code(saved, tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    pickled = io.BytesIO()
    np.save(pickled, np.array([Trap()]), allow_pickle=True)
    rewrite(saved, lambda _, members: members.update({"arrays/0.npy": pickled.getvalue()}))
    with pytest.raises(ds.InputError, match="damaged"):
        read_study(saved)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(("code", "cure"), [(errno.ENOSPC, "Free some space"), (errno.EROFS, "another place")])
def test_a_full_or_read_only_disk_leaves_the_old_study_whole(code, cure, study, saved, monkeypatch):
    before, files = saved.read_bytes(), set(saved.parent.iterdir())

    def fail(file, *_, **__):
        file.write(b"half")
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(np.lib.format, "write_array", fail)
    with pytest.raises(ds.InputError, match=cure):
        write_study(Snapshot.of(study), saved)
    assert saved.read_bytes() == before and set(saved.parent.iterdir()) == files


def test_autosave_brings_back_hand_work_and_keeps_only_the_latest(study, tmp_path):
    failures, tracts = [], study.named("Seed tracts")
    autosave = Autosave(tmp_path / "autosave", failures.append)
    study.remove(study.named("Arrival").id)
    for size in range(3, 9):
        study.edit(study.named("Seed").id, ball(SMALL_GRID, (0, 0, 0), size), "Brush", "drawn by hand")
        study.edit(tracts.id, tracts.value.take(np.arange(size)), "Delete", "pruned by hand")
        autosave.save(Snapshot.of(study))
    study.run()
    autosave.close(keep=True)
    recovered = recover(tmp_path / "autosave")
    recovered.run()
    assert not failures and contents(recovered)[1:] == contents(study)[1:]
    assert len(list((tmp_path / "autosave").iterdir())) == 11


def test_a_study_of_format_1_opens_whole():
    study = read_study(SAMPLES / "study-1" / "study.dmri")
    assert not any(
        layer.value is None or refresh.state_of(study.layers, layer.id) != "current" for layer in study.layers.values()
    )
    assert {layer.kind.name for layer in study.layers.values()} == {
        "series",
        "tensor",
        "image",
        "region",
        "tracts",
        "table",
    }
    assert (
        study.named("Sphere").value.radius_mm == 4.5
        and study.named("Seed tracts").value.front.map("arrival").data.any()
    )
    saved = study.named("Region statistics")
    study.update(saved.id)
    study.run()
    assert [row["mean"] for row in study.layers[saved.id].value.rows] == pytest.approx(
        [row["mean"] for row in saved.value.rows]
    )


def test_a_study_of_format_2_opens_whole():
    study = read_study(SAMPLES / "study-2" / "study.dmri")
    assert all(e.value is not None and refresh.state_of(study.layers, e.id) == "current" for e in study.layers.values())
    record = study.named("Corrected scan").value.correction
    assert record.noise.data.any() and len(record.motion.rows) == 13
    assert study.named("Tensors").value.map("outliers").data.shape == record.noise.data.shape
    saved = study.named("Area")
    assert [row["level"] for row in saved.value.parts["levels"].rows] == ["C3", "All"] and saved.value.facts["marks"]
    study.update(saved.id)
    study.run()
    assert study.layers[saved.id].value.rows[3]["area_mm2"] == pytest.approx(saved.value.rows[3]["area_mm2"], rel=0.02)


def test_an_older_study_of_a_cord_is_one_of_a_cord_whatever_its_mask(tmp_path):
    phantom = ds.spine_phantom(distorted=False)
    ds.save_series(phantom.series, tmp_path / "dwi.nii")
    ds.analyze(tmp_path / "dwi.nii", phantom.regions["lesion"], anatomy="brain").save(tmp_path / "study.dmri")
    assert ds.open_study(tmp_path / "study.dmri").anatomy == "brain"

    def as_format_2(manifest, _):
        manifest["format_version"] = 2
        for entry in manifest["layers"]:
            entry["notices"] = []
            entry.get("recipe", {}).pop("anatomy", None)

    rewrite(tmp_path / "study.dmri", as_format_2)
    assert ds.open_study(tmp_path / "study.dmri").anatomy == "cord"
    assert ds.open_study(SAMPLES / "study-1" / "study.dmri").anatomy == "brain"


def test_an_older_study_gets_its_warnings(tmp_path):
    old = shutil.copyfile(SAMPLES / "study-2" / "study.dmri", tmp_path / "study.dmri")
    said = "Check the cord in axial slice 3, where it is faint."
    rewrite(old, lambda manifest, _: next(e for e in manifest["layers"] if e["name"] == "Cord")["notices"].append(said))
    study = ds.open_study(old)
    assert [(each.code, each.level) for each in study.notices("Cord")] == [("cord-doubtful", "warning")]
    assert [each.level for each in study.notices("Tensors")] == ["note"]
    study.report(tmp_path / "report.pdf")
    assert said in " ".join(pypdf.PdfReader(tmp_path / "report.pdf").pages[0].extract_text().split())


def test_a_study_of_format_3_opens_whole():
    study = read_study(SAMPLES / "study-3" / "study.dmri")
    assert all(e.value is not None and refresh.state_of(study.layers, e.id) == "current" for e in study.layers.values())
    results = ds.Results(study)
    np.testing.assert_allclose(results["Shift and warp"].points([[0, 0, 0]]), [[1.5, 2.5, 3.5]])
    assert [each.code for each in results.notices("Region statistics")] == ["kurtosis-few-volumes"]
    (row,) = results["Region statistics"].where(map="mk", weighting="plain")
    assert results["Kurtosis"].map("mk").data[results["Spot"].mask].mean() == pytest.approx(row["mean"])
    assert results["Kurtosis"].about("mk").measured


def test_preferences_of_format_1_load_and_damaged_ones_give_defaults(home):
    shutil.copy(SAMPLES / "preferences-1.json", home / "preferences.json")
    assert Preferences.load() == Preferences(["scans/dwi.nii.gz"], light=True, radiological=False, layout="lightbox")
    (home / "preferences.json").write_text("[1, 2")
    assert Preferences.load() == Preferences()
