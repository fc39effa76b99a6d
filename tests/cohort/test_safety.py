"""Runs that overlap, stop or go astray never leave a table that misleads."""

import csv
import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import dmri_studio as ds
from dmri_studio.cli.main import main
from dmri_studio.cohort import capacity, cohort, locks
from dmri_studio.cohort.subject import Subject, with_folders
from dmri_studio.core import allowance
from dmri_studio.core.limits import GIB
from dmri_studio.core.notices import collect_notices
from dmri_studio.io.bids import folded
from dmri_studio.study.archive import read_study
from dmri_studio.workflows.results import Results
from tests.cohort.conftest import small_study
from tests.cohort.trees import BVEC, block, signal, write

pytestmark = pytest.mark.filterwarnings("ignore::dmri_studio.Notice")


@pytest.fixture
def folder(tmp_path):
    small_study(tmp_path)
    write(tmp_path / "two.csv", "subject,dwi,spot\nA,first_dwi.nii,spot.nii\nB,first_dwi.nii,spot.nii\n")
    return tmp_path


@pytest.fixture
def after_each(monkeypatch):
    """The work is done in this process, and what is put in this list happens after each subject."""
    happenings = []

    def finished(work, tasks, *_):
        for name, arguments in tasks.items():
            work(*arguments)
            yield name, ""
            for happen in happenings:
                happen()

    monkeypatch.setattr(cohort, "finished", finished)
    return happenings


def batch(folder, table="two.csv", **options):
    return ds.batch(folder / "study.dmri", folder / table, folder / "out", quality=False, **options)


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def interrupt():
    raise KeyboardInterrupt


def test_a_table_never_holds_two_recipes(folder, after_each):
    (before,) = {row["recipe"] for row in batch(folder).results().rows}
    study = read_study(folder / "study.dmri")
    study.add_step("tensor", "More tensors", {"series": study.named("first_dwi")})
    Results(study).save(folder / "study.dmri")
    after_each.append(interrupt)
    with pytest.raises(KeyboardInterrupt):
        batch(folder)
    rows = rows_of(folder / "out/results.csv")
    assert [row["note"] for row in rows if row["subject"] == "B"] == ["Not run yet."]
    (after,) = {row["recipe"] for row in rows if row["value"]}
    assert after != before and [row["subject"] for row in rows_of(folder / "out/subjects.csv")] == ["A"]


def test_a_row_names_its_inputs(folder, after_each):
    before = batch(folder).results().where(subject="A", measure="Spot md plain")[0]
    write(folder / "first_dwi.bval", "0" + " 1250" * 7)
    after = batch(folder).results().where(subject="A", measure="Spot md plain")[0]
    assert (before["value"], after["value"]) == pytest.approx((1e-3, 0.8e-3), rel=1e-4)
    assert before["inputs"] != after["inputs"] and before["recipe"] == after["recipe"]
    inputs = json.loads((folder / "out/subjects/A/record.json").read_text())["inputs"]
    assert str(folder / "first_dwi.bval") in inputs["scan"]


def test_a_subject_who_is_excluded_during_a_run_stays_so(folder, after_each):
    after_each.append(lambda: main(["exclude", str(folder / "out"), "B", "--reason", "moved"]))
    assert [row["state"] for row in batch(folder).review().rows] == ["done", "excluded"]
    assert [row["note"] for row in rows_of(folder / "out/results.csv") if row["subject"] == "B"] == ["Excluded: moved"]
    assert [row["subject"] for row in rows_of(folder / "out/subjects.csv")] == ["A"]


def test_a_busy_folder_is_refused_until_its_run_is_killed(folder, after_each):
    program = "import pathlib, sys\nfrom dmri_studio.cohort.locks import running\n"
    program += "with running(pathlib.Path(sys.argv[1])):\n print(flush=True)\n input()"
    with subprocess.Popen(
        [sys.executable, "-c", program, folder / "out"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        with pytest.raises(ds.InputError, match="Another run is writing"):
            batch(folder)
        other.kill()
    assert len(batch(folder).table().rows) == 2


def test_a_cohort_that_was_given_other_steps_meanwhile_does_not_run(folder):
    study = read_study(folder / "study.dmri")
    first = cohort.set_up(study, folder / "two.csv", folder / "out", quality=False)
    cohort.set_up(study, folder / "two.csv", folder / "out", quality=True)
    with pytest.raises(ds.InputError, match="other steps or subjects"):
        first.run()


def test_a_worker_that_outlives_its_run_writes_nothing(folder, monkeypatch):
    late = []

    def finished(work, tasks, *_):
        late.append(lambda: work(*tasks["A"]))
        yield from ()

    monkeypatch.setattr(cohort, "finished", finished)
    monkeypatch.setattr("dmri_studio.cohort.fitness._NETWORK_DISK_SECONDS", 0)
    batch(folder)
    with pytest.raises(ds.InputError, match="A worker"):
        late[0]()
    assert not list(folder.glob("out/subjects/*/*.json"))


@pytest.mark.skipif(sys.platform != "linux", reason="It needs /proc.")
def test_a_worker_with_another_disk_or_version_is_an_error(folder, monkeypatch):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        client.run(exec, "import dmri_studio.cohort.fitness as f; f._NETWORK_DISK_SECONDS = 0")
        monkeypatch.chdir(folder)
        # This path leads elsewhere in each process, as a node's own disk does.
        with pytest.raises(ds.InputError, match="does not share /proc/self/cwd/elsewhere"):
            ds.batch("study.dmri", "two.csv", "/proc/self/cwd/elsewhere", scheduler=cluster.scheduler_address)
        client.run(exec, "import dmri_studio.core.about as a; a.VERSION = '0.1.0'")
        with pytest.raises(ds.InputError, match=r"A worker has dMRI Studio 0\.1\.0"):
            batch(folder, scheduler=cluster.scheduler_address)
    assert not list(folder.glob("*/subjects/*/record.json"))


@pytest.mark.parametrize(
    ("cores", "free_gb", "asked", "expected"), [(8, 64, None, (8, 1)), (2, 64, 6, (2, 1)), (8, 1.5, None, (2, 4))]
)
def test_workers_fit_the_cores_and_the_memory(folder, monkeypatch, cores, free_gb, asked, expected):
    monkeypatch.setattr(capacity, "thread_count", lambda: 64)
    monkeypatch.setattr(allowance, "cores", lambda: cores)
    monkeypatch.setattr(allowance, "shared_memory", lambda: free_gb * GIB)
    assert capacity.workers_and_threads([Subject("A", "", [str(folder / "first_dwi.nii")])] * 9, asked) == expected


def test_names_in_any_script_get_folders_of_their_own_and_keep_them():
    names = ["राम", "रीमा", "रमा", "王", "李", "a b", "a/b", "a_b", "A_B", "..", "?", "NUL", "x" * 300, "x" * 301]
    subjects = with_folders([*(Subject(each, "", []) for each in names), Subject("a", "b", [])], {})
    keys = [each.key for each in subjects]
    assert len({*map(folded, keys)}) == len(keys) and keys[:5] == names[:5]
    assert all(len(os.fsencode(each)) < 128 and not {*each} & {*"./?"} and each != "NUL" for each in keys)
    (first,) = with_folders([Subject("a b", "", [])], {})
    later = with_folders([Subject("a_b", "", []), first], {first.key: first.identity})
    assert later[1].key == first.key != later[0].key


def test_subjects_whose_names_differ_in_a_vowel_keep_their_own_numbers(folder, after_each):
    write(folder / "short.nii", block(2))
    write(folder / "names.csv", "subject,dwi,spot\nराम,first_dwi.nii,spot.nii\nरीम,first_dwi.nii,short.nii\n")
    found = {row["subject"]: row["Spot volume_ml"] for row in batch(folder, "names.csv").table().rows}
    assert found == pytest.approx({"राम": 0.128, "रीम": 0.064})


def test_a_scan_that_lacks_part_of_a_region_is_marked(folder, after_each):
    write(folder / "cut.nii", signal()[:5])
    for ending in ("bval", "bvec"):
        shutil.copy(folder / f"first_dwi.{ending}", folder / f"cut.{ending}")
    write(folder / "cover.csv", "subject,dwi,spot\nA,first_dwi.nii,spot.nii\nB,cut.nii,spot.nii\n")
    marked, whole = batch(folder, "cover.csv").review().rows
    assert (marked["key"], marked["state"], whole["state"]) == ("B", "review", "done")
    assert "covers 75 % of" in marked["note"]


@pytest.mark.parametrize("how", ["fixed", "named", "left out", "as found"])
def test_what_was_done_to_the_first_scan_alone_is_said(folder, after_each, how):
    options = {
        "named": {"bvec": write(folder / "mended.bvec", BVEC)},
        "left out": {"leave_out": [8]},
        "as found": {"bvec": folder / "first_dwi.bvec"},
    }
    study = small_study(folder, **options.get(how, {}))
    if how == "fixed":
        scan = study.named("first_dwi")
        flipped = ds.Gradients(scan.value.gradients.b_values, scan.value.gradients.directions * (1, -1, 1))
        study.edit(scan.id, replace(scan.value, gradients=flipped), "", "given the gradient axes (x, -y, z)")
        Results(study).save(folder / "study.dmri")
    write(folder / "one.csv", "subject,dwi,spot\nA,first_dwi.nii,spot.nii\n")
    with collect_notices() as notices:
        rows = batch(folder, "one.csv").results().rows
    is_said = how != "as found"
    assert any(each.code == "edits-not-repeated" and each.is_warning for each in notices) == is_said
    assert any("not repeated" in (row["note"] or "") for row in rows) == is_said


def test_a_cohorts_own_table_is_not_written_over(folder, after_each):
    (folder / "out").mkdir()
    listing = Path(shutil.copy(folder / "two.csv", folder / "out/subjects.csv"))
    with pytest.raises(ds.InputError, match="which it reads"):
        batch(folder, "out/subjects.csv")
    assert listing.read_bytes() == (folder / "two.csv").read_bytes()


def test_a_disk_without_locks_is_warned_of(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(37, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with pytest.warns(ds.Notice, match="cannot lock"), locks.running(tmp_path):
        pass
