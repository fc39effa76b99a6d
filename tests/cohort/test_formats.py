"""Cohorts that were saved earlier."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

import dmri_studio as ds
from tests.cohort.trees import write

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.mark.parametrize("version", [1, 2])
def test_it_keeps_every_number_when_it_is_changed(tmp_path, version):
    folder = shutil.copytree(SAMPLES / f"cohort-{version}", tmp_path / "cohort")
    saved = json.loads((folder / "cohort.json").read_text())
    assert saved["format_version"] == version and saved["excluded"]
    for key in saved["excluded"]:
        ds.Cohort(folder).exclude(key, None)
    rows, cohort = 0, ds.Cohort(folder)
    for path in folder.glob("subjects/*/record.json"):
        for row in json.loads(path.read_text()).get("rows", ()):
            assert cohort.table().where(subject=path.parent.name)[0][row["measure"]] == row["value"]
            rows += 1
    assert rows > 10 and [each.facts for each in cohort.subjects] == [each["facts"] for each in saved["subjects"]]


def test_a_record_that_format_1_kept_from_other_steps_is_marked(tmp_path):
    folder = shutil.copytree(SAMPLES / "cohort-1", tmp_path / "cohort")
    recipe = json.loads((folder / "cohort.json").read_text())["recipe"]
    # As 0.2.0 made it, of files that are not there.
    fingerprint = hashlib.sha256(json.dumps([recipe, [["1.nii", []], ["spot1.nii", []]]]).encode()).hexdigest()[:24]
    path = folder / "subjects/01/record.json"
    write(path, json.loads(path.read_text()) | {"fingerprint": fingerprint})
    marked = {row["key"] for row in ds.Cohort(folder).review().rows if "Run it again" in row["note"]}
    assert marked == {"00", "02"}


def test_a_newer_format_is_refused(tmp_path):
    write(tmp_path / "cohort.json", {"format_version": 3})
    with pytest.raises(ds.InputError, match="newer dMRI Studio"):
        ds.Cohort(tmp_path)
