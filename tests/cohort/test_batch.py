import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pypdf
import pytest
from distributed import Client, LocalCluster

import dmri_studio as ds
from dmri_studio.cli.main import main
from dmri_studio.cohort.cohort import set_up
from dmri_studio.cohort.subjects import subjects_of
from dmri_studio.features.cord.carrying import carried_between_cords
from dmri_studio.features.statistics.recipes import table_at
from dmri_studio.study.archive import read_study
from dmri_studio.workflows.results import Results
from tests.cohort.conftest import GRID, spot_of, values_of
from tests.support import ball, cord_scan, dice


def wait_for(test, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := test()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def records(folder):
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.glob("subjects/*/record.json")}


def test_each_subject_gets_its_own_numbers_and_a_carried_region_is_marked(finished, sources):
    fit = ds.fit_tensor(ds.load_series(sources / "2.nii"))
    (row,) = finished.results().where(subject="02", measure="Spot md pva")
    assert row["value"] == pytest.approx(
        ds.measure_regions({"": spot_of(2)}, fit).where(map="md", weighting="pva")[0]["mean"]
    )
    assert [(row["key"], row["state"]) for row in finished.review().rows][:3] == [
        ("04", "failed"),
        ("00", "review"),
        ("01", "done"),
    ]
    assert dice(ds.open_study(finished.folder / "subjects/00/study.dmri")["Spot"].mask, spot_of(0).mask) > 0.85
    assert "carried over" in finished.results().where(subject="00", table="Review")[0]["note"]
    assert "subjects/01/report.html" in (finished.folder / "index.html").read_text()


@pytest.mark.parametrize("scanner", ["poly", "tokyoIngenia"])
def test_half_a_cord_is_carried_to_that_half_on_another_scanner(data, scanner):
    scans = [cord_scan(data, each) for each in ("unf", scanner)]

    def left_half(scan):
        inside = np.array(scan.grid.to_upright(ds.segment_cord(scan).mask))
        x = np.arange(len(inside))[:, None, None]
        middles = (inside * x).sum(axis=(0, 1)) / np.maximum(inside.sum(axis=(0, 1)), 1)
        return ds.Region(scan.grid.from_upright(inside & (x < middles)), scan.grid)

    assert dice(carried_between_cords(left_half(scans[0]), *scans).mask, left_half(scans[1]).mask) > 0.8


def test_a_column_of_files_that_replaces_nothing_is_named(sources, tmp_path):
    (tmp_path / "t.csv").write_text(f"subject,dwi,Spot mask\n01,{sources}/1.nii,{sources}/spot1.nii\n")
    with pytest.warns(ds.Notice, match="“spotmask” are not used.*“Spot”"):
        set_up(read_study(sources / "study.dmri"), tmp_path / "t.csv", tmp_path / "out")


def test_statistics_exclusions_and_the_report(finished, tmp_path, capsys):
    folder = shutil.copytree(finished.folder, tmp_path / "out")
    outcomes = []
    for words in (
        [folder, "--value", "Spot md pva"],
        [folder / "results.csv", "--value", "value", "--where", "measure=Spot md pva"],
    ):
        assert main(["compare", *map(str, words), "--group", "group", "--json"]) == 0
        outcomes.append(json.loads(capsys.readouterr().out))
    assert outcomes[0]["n"] == 4 and outcomes[0]["difference"] == pytest.approx(outcomes[1]["difference"], rel=1e-5)
    assert main(["exclude", str(folder), "03", "--reason", "Sneezed"]) == 0
    assert [row["note"] for row in ds.Cohort(folder).results().where(subject="03")] == ["Excluded: Sneezed"]
    for name in ("r.pdf", "r.html", "r.xlsx"):
        assert main(["report", str(folder), "-o", str(tmp_path / name)]) == 0
    assert "Sneezed" in pypdf.PdfReader(tmp_path / "r.pdf").pages[0].extract_text()


def test_a_rerun_does_only_what_changed_and_keeps_corrections(finished, sources, tmp_path):
    cohort = ds.Cohort(shutil.copytree(finished.folder, tmp_path / "out"))
    cohort.exclude("04", "No gradients")
    assert cohort.run() == 0
    path = cohort.folder / "subjects/00/study.dmri"
    study, small = read_study(path), ball(GRID, (0, 0, 0), 6)
    study.edit(study.named("Spot").id, small, "", "drawn by hand")
    Results(study).save(path)
    assert table_at(cohort.folder).where(subject="00")[0]["Spot volume_ml"] == pytest.approx(small.volume_ml)
    assert cohort.update() == 0 and cohort.review().where(key="00")[0]["state"] == "done"

    ds.save_series(ds.load_series(sources / "0.nii"), tmp_path / "again.nii")
    (tmp_path / "two.csv").write_text(f"subject,dwi,spot\n00,again.nii,\n01,{sources}/1.nii,{sources}/spot1.nii\n")
    before = records(cohort.folder)
    with pytest.warns(ds.Notice, match="lacks 3 subjects of the last run"):
        cohort = ds.batch(sources / "study.dmri", tmp_path / "two.csv", cohort.folder, quality=False)
    assert [key for key, mark in records(cohort.folder).items() if mark != before[key]] == ["00"]
    assert cohort.table().where(subject="00")[0]["Spot volume_ml"] == pytest.approx(small.volume_ml)


def test_a_killed_run_resumes_and_listens_on_loopback_only(finished, sources, tmp_path):
    command = [
        sys.executable,
        "-m",
        "dmri_studio",
        "batch",
        sources / "study.dmri",
        sources / "subjects.csv",
        "-o",
        tmp_path,
        "--no-quality",
    ]
    first = psutil.Popen(command)
    wait_for(lambda: records(tmp_path))
    family = [first, *first.children(recursive=True)]
    listening = [each.laddr.ip for process in family for each in process.net_connections() if each.status == "LISTEN"]
    assert listening and set(listening) == {"127.0.0.1"}
    first.kill()
    first.wait()
    wait_for(lambda: not any(each.is_running() and each.status() != "zombie" for each in family[1:]))
    done = records(tmp_path)
    outcome = json.loads(subprocess.check_output([*command, "--json"]))
    assert outcome["worked_on"] == 5 - len(done) > 1 and list(outcome["failed"]) == ["04"]
    assert done.items() <= records(tmp_path).items()
    np.testing.assert_allclose(values_of(ds.Cohort(tmp_path)), values_of(finished), rtol=1e-5)


def test_a_real_cluster_gives_the_same_numbers_though_a_worker_is_killed(finished, sources, tmp_path):
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        pids = client.run(os.getpid)
        run = pool.submit(
            ds.batch,
            sources / "study.dmri",
            sources / "subjects.csv",
            tmp_path,
            scheduler=cluster.scheduler_address,
            quality=False,
        )
        busy = wait_for(lambda: [worker for worker, tasks in client.processing().items() if tasks])
        psutil.Process(pids[busy[0]]).kill()
        np.testing.assert_allclose(values_of(run.result()), values_of(finished), rtol=1e-5)


def test_bids_with_sessions_runs_and_derivatives(tmp_path):
    names = ["dwi/X_run-1_dwi", "dwi/X_run-2_dwi", "anat/X_T2w", "fmap/X_dir-PA_epi"]
    for stem, folder in (("sub-a_ses-1", "sub-a/ses-1"), ("sub-a_ses-2", "sub-a/ses-2"), ("sub-b", "sub-b")):
        for name in names[: 1 if stem == "sub-b" else 4]:
            (path := tmp_path / folder / f"{name.replace('X', stem)}.nii").parent.mkdir(parents=True, exist_ok=True)
            path.touch()
            path.with_suffix(".json").write_text(json.dumps({"PhaseEncodingDirection": "j" if "epi" in name else "j-"}))
    (tmp_path / "derivatives").mkdir()
    (tmp_path / "derivatives/sub-a_ses-2_T2w_label-discs_dlabel.nii.gz").touch()
    (tmp_path / "participants.tsv").write_text("participant_id\tage\nsub-b\t40\nsub-a\tn/a\n")
    first, second, other = subjects_of(tmp_path)
    assert (first.key, len(first.scans), other.facts, other.found) == ("sub-a_ses-1", 2, {"age": 40}, {})
    assert "landmarks" not in first.found and {"landmarks", "reverse", "reference"} <= second.found.keys()


def test_a_cohort_of_format_1_still_opens():
    cohort = ds.Cohort(Path(__file__).parents[1] / "samples" / "cohort-1")
    assert [row["state"] for row in cohort.review().rows] == ["failed", "review", "done", "done", "excluded"]
    assert [row["Group"] for row in cohort.table().rows] == ["HC", "HC", "MS"]
