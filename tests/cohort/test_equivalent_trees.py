"""One data set, written in many ways that mean the same, gives the same numbers or a refusal."""

import json
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from unicodedata import normalize

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dmri_studio as ds
from dmri_studio.cohort.measures import rows_in
from dmri_studio.cohort.preparing import subjects_for
from dmri_studio.cohort.replay import replayed
from dmri_studio.core.notices import collect_notices
from dmri_studio.study.scans import acquired_scan
from tests.cohort.conftest import small_study
from tests.cohort.trees import BVAL, BVEC, block, signal, write

# The mean diffusivity, the length of the region, and the age. The reversed image holds the age too.
PEOPLE = {"01": (0.7e-3, 3, 61), "Zoé": (0.9e-3, 5, 25)}
WAYS = st.fixed_dictionaries(
    {
        "ending": st.sampled_from([".nii", ".nii.gz", ".NII.GZ"]),
        "session": st.sampled_from(["", "ses-1", "ses-pre_op"]),
        "runs": st.sampled_from([("run-1", "run-2"), ("run-01", "run-02"), ("acq-a", "acq-b"), ("run-9", "run-10")]),
        "part": st.sampled_from(["", "_part-mag"]),
        "level": st.sampled_from(["beside", "subject", "top"]),
        "link": st.sampled_from(["path", "backslash", "uri", "identifier"]),
        "space": st.sampled_from(["", "_space-orig", "_space-individual"]),
        "text": st.sampled_from([("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]),
        "accents": st.sampled_from(["NFC", "NFD"]),
        "columns": st.permutations(range(3)),
        "prefix": st.sampled_from(["sub-", ""]),
        "litter": st.booleans(),
        "links": st.booleans(),
        "zipped": st.booleans(),
        "described": st.sampled_from([True, True, True, False]),
    }
)


def write_person(label, way, put):
    md, length, age = PEOPLE[label]
    person = normalize(way["accents"], f"sub-{label}")
    visit, own = Path(person, way["session"]), "_".join(filter(None, (person, way["session"])))
    runs = [f"{own}_{each}{way['part']}_dwi" for each in way["runs"]]
    for run in runs:
        put(visit / "dwi" / (run + way["ending"]), signal(md))
        if way["part"]:
            put(visit / "dwi" / (run.replace("-mag", "-phase") + way["ending"]), signal(3e-3))
    fields = {"PhaseEncodingDirection": "j-", "MultipartID": "whole"}
    paths = [normalize("NFC", f"{way['session']}/dwi/{run}{way['ending']}".lstrip("/")) for run in runs]
    link = {
        "path": {"IntendedFor": paths},
        "backslash": {"IntendedFor": [each.replace("/", "\\") for each in paths]},
        "uri": {"IntendedFor": [f"bids::sub-{label}/{each}" for each in paths]},
        "identifier": {"B0FieldIdentifier": "pepolar"},
    }[way["link"]]
    fields |= {"B0FieldSource": "pepolar"} if way["link"] == "identifier" else {}
    homes = {"beside": [visit / "dwi" / run for run in runs], "subject": [f"{person}/{person}_dwi"], "top": ["dwi"]}
    for home in homes[way["level"]]:
        for ending, text in {"bval": BVAL, "bvec": BVEC, "json": json.dumps(fields, indent=1)}.items():
            put(f"{home}.{ending}", text)
    for name, meant, value in (("a", {"IntendedFor": f"func/{own}_task-rest_bold.nii"}, 1), ("b", link, age)):
        put(visit / f"fmap/{own}_acq-{name}_epi{way['ending']}", block(1) * value)
        put(visit / f"fmap/{own}_acq-{name}_epi.json", json.dumps({"PhaseEncodingDirection": "j"} | meant))
    for space, size in ((way["space"], length), ("_space-MNI152NLin6Asym", 1)):
        put("derivatives/labels" / visit / f"dwi/{own}{space}_label-spot_mask{way['ending']}", block(size))


def write_tree(folder, way):
    root, (encoding, newline) = folder / "set", way["text"]

    def put(name, content):
        path = root / name
        if isinstance(content, str):
            write(path, content.replace("\n", newline).encode(encoding))
        else:
            stored = write(folder / "store" / f"{len(list(folder.glob('store/*')))}{way['ending'].lower()}", content)
            path.parent.mkdir(parents=True, exist_ok=True)
            # As DataLad keeps them.
            path.symlink_to(stored) if way["links"] else shutil.copy(stored, path)
        if way["litter"]:
            for each in (f"._{path.name}", ".DS_Store", "Thumbs.db", f"{path.name}:Zone.Identifier"):
                write(path.with_name(each), b"\0\5\x16\7")

    for label in PEOPLE:
        write_person(label, way, put)
    rows = [("participant_id", "subject_id", "age"), (f"{way['prefix']}Zoé", 1, 25), (f"{way['prefix']}01", 2, 61)]
    put("participants.tsv", "".join("\t".join(str(row[n]) for n in way["columns"]) + "\n" for row in rows))
    if way["described"]:
        put("dataset_description.json", '{"Name": "Made up", "BIDSVersion": "1.10.0"}')
    if not way["zipped"]:
        return root
    shutil.unpack_archive(shutil.make_archive(folder / "packed", "zip", folder, "set"), folder / "unpacked")
    write(folder / "unpacked/__MACOSX/set/sub-01/dwi/._sub-01_dwi.nii", b"\0\5\x16\7")
    return folder / "unpacked" / ("" if way["described"] else "set")


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    return small_study(tmp_path_factory.mktemp("first"))


@pytest.mark.skipif(not shutil.which("ln"), reason="It needs links, and names that Windows forbids.")
@settings(max_examples=40)
@given(way=WAYS)
def test_every_spelling_of_a_tree_gives_the_same_cohort(template, way):
    with TemporaryDirectory() as folder, collect_notices():
        subjects = subjects_for(template, write_tree(Path(folder), way))
        assert [each.name for each in subjects] == [f"sub-{label}" for label in PEOPLE]
        for subject, (md, length, age) in zip(subjects, PEOPLE.values(), strict=True):
            if way["level"] == "top" and not way["described"]:
                assert "dataset_description.json" in subject.problem
                continue
            study = replayed(template, subject, {}).study
            study.run()
            values = {row["measure"]: row["value"] for row in rows_in(study)}
            assert values["Spot md plain"] == pytest.approx(md, rel=1e-4)
            assert values["Spot volume_ml"] == pytest.approx(4 * length * 0.008)
            assert acquired_scan(study).value.volume_count == 16
            assert np.max(ds.load_image(subject.found["reverse"]).data) == subject.facts["age"] == age
            assert not [each for role in subject.remarks for each in subject.notices(role) if each.is_warning]
