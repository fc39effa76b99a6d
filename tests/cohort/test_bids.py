"""Which files a BIDS folder gives each subject. The truth is the specification's."""

import gzip
import shutil
from pathlib import Path

import pytest

import dmri_studio as ds
from dmri_studio.cohort.inputs import fingerprints
from dmri_studio.cohort.preparing import subjects_for
from dmri_studio.cohort.replay import replayed
from dmri_studio.cohort.subject import SCAN
from dmri_studio.core.notices import collect_notices
from dmri_studio.features.correction.recipes import add_correction
from dmri_studio.io.sidecar import read_sidecar
from dmri_studio.study.building import add_value
from dmri_studio.study.kinds.pictures import IMAGE
from dmri_studio.study.scans import acquired_scan
from tests.cohort.conftest import small_study
from tests.cohort.trees import BVAL, BVEC, signal, subjects_in, tree, write

DWI, FMAP, MASKS = "sub-01/dwi/sub-01_", "sub-01/fmap/sub-01_", "derivatives/labels/sub-01/dwi/sub-01_"
PA = {"PhaseEncodingDirection": "j"}


def short(path):
    return Path(path).name.partition("_")[2].partition(".")[0] if path else None


def warned(subject, role):
    return [each.code for each in subject.notices(role) if each.is_warning]


@pytest.mark.parametrize(
    ("files", "scan", "reverse", "warnings"),
    [
        ({"part-mag": "j", "part-phase": "j"}, ["part-mag"], None, []),
        ({"acq-a": {"ImageType": ["ORIGINAL", "PHASE"]}, "acq-b": {}}, ["acq-b"], None, []),
        ({"run-10": "j", "run-2": "j"}, ["run-2", "run-10"], None, []),
        ({"run-1": "j-", "run-2": "j"}, ["run-1"], "run-2", []),
        ({"run-1": "j-", "run-2": "j", "run-3": "j"}, ["run-2", "run-3"], "run-1", []),
        ({"dir-AP": "j-", "dir-PA": "j"}, ["dir-AP"], "dir-PA", []),
        ({"dir-AP": {}, "dir-PA": {}}, ["dir-AP"], None, ["runs-not-joined"]),
        ({"run-1": "j", "run-2": "i"}, ["run-1"], None, ["runs-not-joined"]),
        ({"run-1": "j", "run-2": {}}, ["run-1"], None, ["runs-not-joined"]),
        ({"acq-a": "j", "acq-b": "j"}, ["acq-a"], None, ["acquisition-unsure"]),
        ({"acq-a": {"MultipartID": "x"}, "acq-b": {"MultipartID": "x"}}, ["acq-a", "acq-b"], None, []),
        ({"run-1": {"MultipartID": "x"}, "run-2": {"MultipartID": "y"}}, ["run-1"], None, ["acquisition-unsure"]),
        ({"rec-a": {"MultipartID": "x"}, "rec-b": {"MultipartID": "x"}}, ["rec-a"], None, ["acquisition-unsure"]),
        ({"chunk-1": "j", "chunk-2": "j"}, ["chunk-1"], None, ["acquisition-unsure"]),
    ],
)
def test_the_runs_of_a_scan(tmp_path, files, scan, reverse, warnings):
    (subject,) = subjects_in(tree(tmp_path, {f"{DWI}{name}_dwi": fields for name, fields in files.items()}))
    assert list(map(short, subject.scans)) == [f"{each}_dwi" for each in scan]
    assert short(subject.found.get("reverse")) == (reverse and f"{reverse}_dwi")
    assert warned(subject, SCAN) == warnings


def test_the_acquisition_is_the_one_that_the_study_was_made_on(tmp_path):
    tree(tmp_path, {f"{DWI}acq-{name}_dwi": "j" for name in ("a_run-1", "a_run-2", "b")})
    (subject,) = subjects_in(tmp_path, Path("sub-07_acq-b_dwi.nii.gz"))
    assert (list(map(short, subject.scans)), warned(subject, SCAN)) == (["acq-b_dwi"], [])


def test_a_run_that_lost_its_image_is_warned_of(tmp_path):
    tree(tmp_path, {f"{DWI}run-1_dwi": "j", f"{DWI}run-2_dwi": "j"})
    (tmp_path / f"{DWI}run-2_dwi.nii").unlink()
    assert warned(subjects_in(tmp_path)[0], SCAN) == ["image-missing"]


@pytest.mark.parametrize(
    ("name", "content", "problem"),
    [
        ("sub-01_run-1_dwi.nii.gz", signal(2e-3), "named as one scan, but they differ"),
        ("sub-01_run-2_dwi.nii.gz", "../../.git/annex/objects/MD5E-s1", "cannot be read"),
        ("sub-02_run-2_dwi.nii.gz", signal(), "named as another's"),
    ],
)
def test_a_doubtful_scan_fails_its_subject_alone(tmp_path, name, content, problem):
    tree(tmp_path, {f"{DWI}run-1_dwi": {}, "sub-02/dwi/sub-02_dwi": {}})
    write(tmp_path / "sub-01/dwi" / name, content)
    first, second = subjects_in(tmp_path)
    assert problem in first.problem and not first.scans and second.scans


def test_phase_alone_is_no_scan(tmp_path):
    assert "no magnitude" in subjects_in(tree(tmp_path, {f"{DWI}part-phase_dwi": "j"}))[0].problem


def test_an_image_that_was_unpacked_beside_itself_counts_once(tmp_path):
    plain = tree(tmp_path, {f"{DWI}dwi": "j"}) / f"{DWI}dwi.nii"
    write(plain.with_suffix(".nii.gz"), gzip.compress(plain.read_bytes()))
    assert len(subjects_in(tmp_path)[0].scans) == 1


@pytest.mark.parametrize(("role", "suffix"), [("reverse", "epi"), ("fieldmap", "phasediff"), ("fieldmap", "fieldmap")])
@pytest.mark.parametrize(
    ("first", "second", "chosen", "warnings"),
    [
        ({"IntendedFor": "func/sub-01_task-a_bold.nii"}, {"IntendedFor": "dwi/sub-01_dwi.nii.gz"}, "b", []),
        ({}, {"IntendedFor": ["bids::sub-01/dwi/sub-01_dwi.nii"]}, "b", []),
        ({}, {"IntendedFor": ["dwi\\sub-01_dwi.nii"]}, "b", []),
        ({"IntendedFor": "dwi/sub-01_dwi.nii"}, {"B0FieldIdentifier": ["other", "ours"]}, "b", []),
        ({"IntendedFor": "dwi/sub-01_acq-x_dwi.nii"}, {"B0FieldIdentifier": "other"}, None, ["meant-for-another"]),
        ({}, {}, "a", ["companion-unsure"]),
    ],
)
def test_a_field_map_serves_the_scan_that_it_is_meant_for(tmp_path, role, suffix, first, second, chosen, warnings):
    files = {f"{FMAP}acq-a_{suffix}": PA | first, f"{FMAP}acq-b_{suffix}": PA | second}
    (subject,) = subjects_in(
        tree(tmp_path, files | {f"{DWI}dwi": {"PhaseEncodingDirection": "j-", "B0FieldSource": "ours"}})
    )
    assert (short(subject.found.get(role)), warned(subject, role)) == (chosen and f"acq-{chosen}_{suffix}", warnings)


def test_a_field_map_is_of_the_scans_own_field_of_view(tmp_path):
    files = {f"{DWI}chunk-2_dwi": "j-", f"{FMAP}chunk-1_epi": "j", f"{FMAP}chunk-2_epi": "j"}
    assert short(subjects_in(tree(tmp_path, files))[0].found["reverse"]) == "chunk-2_epi"


def test_a_field_map_of_another_session_serves_only_if_it_says_so(tmp_path):
    files = {f"sub-01/ses-{n}/dwi/sub-01_ses-{n}_dwi": "j-" for n in (1, 2, 3)}
    meant = [f"ses-{n}/dwi/sub-01_ses-{n}_dwi.nii" for n in (1, 2)]
    found = subjects_in(tree(tmp_path, files | {"sub-01/ses-1/fmap/sub-01_ses-1_epi": PA | {"IntendedFor": meant}}))
    assert [short(each.found.get("reverse")) for each in found] == ["ses-1_epi", "ses-1_epi", None]


@pytest.mark.parametrize(
    ("masks", "chosen", "warnings"),
    [
        (["space-MNI152NLin2009cAsym_label-cc_mask", "label-cc_mask"], "label-cc_mask", []),
        (["space-MNI152NLin2009cAsym_label-cc_mask"], None, ["other-space"]),
        (["space-OurAtlas_label-cc_mask"], None, ["other-space"]),
        (["MNI152_label-cc_mask"], None, ["other-space"]),
        (["task-rest_label-cc_mask"], None, ["other-space"]),
        (["space-T1w_label-cc_mask"], "space-T1w_label-cc_mask", ["other-scan"]),
        (["space-T1w_label-cc_mask", "space-orig_label-cc_mask"], "space-orig_label-cc_mask", []),
        (["acq-other_label-cc_mask", "label-cc_mask"], "label-cc_mask", []),
        (["label-cc_probseg", "label-cc_mask"], "label-cc_mask", []),
        (["hemi-L_label-cc_mask", "label-cc_mask"], "label-cc_mask", []),
        (["hemi-L_label-cc_mask"], "hemi-L_label-cc_mask", ["one-side"]),
    ],
)
def test_a_mask_is_in_the_space_of_the_scan(tmp_path, masks, chosen, warnings):
    (subject,) = subjects_in(tree(tmp_path, {f"{DWI}dwi": "j"} | {MASKS + each: {} for each in masks}))
    assert (short(subject.found.get("cc")), warned(subject, "cc")) == (chosen, warnings)


def test_a_space_may_be_stated_in_the_sidecar(tmp_path):
    mask = {f"{MASKS}label-cc_mask": {"SpatialReference": "https://example.org/tpl-MNI305_T1w.nii.gz"}}
    assert "cc" not in subjects_in(tree(tmp_path, {f"{DWI}dwi": "j"} | mask))[0].found


def test_two_pipelines_that_differ_are_warned_of(tmp_path):
    tree(tmp_path, {f"{DWI}dwi": "j", f"{MASKS}label-cc_mask": {}})
    other = shutil.copytree(tmp_path / "derivatives/labels", tmp_path / "derivatives/other")
    assert warned(subjects_in(tmp_path)[0], "cc") == []
    write(other / "sub-01/dwi/sub-01_label-cc_mask.nii", signal()[..., 0])
    assert warned(subjects_in(tmp_path)[0], "cc") == ["derivative-unsure"]


def test_labels_that_begin_alike_keep_their_own_files(tmp_path):
    visits = [("sub-HC", "ses-1"), ("sub-HC1", "ses-1"), ("sub-HC_1", "ses-pre_med"), ("sub-HC_1", "ses-pre_op")]
    files = {f"{a}/{b}/dwi/{a}_{b}_dwi": "j" for a, b in visits}
    files |= {f"derivatives/x/{a}/{b}/dwi/{a}_{b}_label-cc_mask": {} for a, b in visits}
    found = {(each.name, each.session): each for each in subjects_in(tree(tmp_path, files))}
    for a, b in visits:
        assert Path(found[a, b].found["cc"]).name == f"{a}_{b}_label-cc_mask.nii"
        assert not any(found[a, b].remarks.values())


def test_the_nearest_sidecar_wins_field_by_field(tmp_path):
    tree(tmp_path, {f"{DWI}acq-a+b_run-01_dwi": {"EchoTime": 0.08}})
    write(tmp_path / "dwi.json", {"EchoTime": 0.1, "RepetitionTime": 9, "TotalReadoutTime": 0.05})
    write(tmp_path / "sub-01/sub-01_run-1_dwi.json", {"RepetitionTime": 5})
    for stranger in ("acq-a_dwi", "sub-02_dwi", "bold"):
        write(tmp_path / f"{stranger}.json", {"TotalReadoutTime": 0.01})
    found = read_sidecar(tmp_path / f"{DWI}acq-a+b_run-01_dwi.nii")
    assert found == {"EchoTime": 0.08, "RepetitionTime": 5, "TotalReadoutTime": 0.05}


def test_two_inherited_tables_of_one_level_are_refused(tmp_path):
    scan = write(tree(tmp_path, {}) / f"{DWI}acq-a_run-1_dwi.nii", signal())
    for name, text in {"dwi.bvec": BVEC, "acq-a_dwi.bval": BVAL, "run-1_dwi.bval": BVAL.replace("1", "2")}.items():
        write(tmp_path / name, text)
    with pytest.raises(ds.InputError, match="both apply"):
        ds.load_series(scan)


@pytest.mark.parametrize("name", ["dwi.bval", "dwi.bvec", "dwi.json", "sub-01/sub-01_dwi.json", "epi.json"])
def test_a_change_to_any_inherited_file_is_seen(tmp_path, name):
    write(tree(tmp_path, {f"{FMAP}epi": "j"}) / f"{DWI}dwi.nii", signal())
    texts = {"dwi.bval": BVAL, "dwi.bvec": BVEC, "dwi.json": '{"PhaseEncodingDirection": "j-", "EchoTime": 0.1}'}
    for each, text in texts.items():
        write(tmp_path / each, text)
    before = fingerprints("", subjects_in(tmp_path))
    write(tmp_path / "bold.json", {"EchoTime": 0.03})
    assert fingerprints("", subjects_in(tmp_path)) == before
    write(tmp_path / name, texts.get(name, '{"EchoTime": 0.1}').replace("1", "2"))
    assert fingerprints("", subjects_in(tmp_path)) != before


def test_people_go_by_participant_id_and_sessions_by_session_id(tmp_path):
    tree(tmp_path, {f"sub-0{n}/ses-{k}/dwi/sub-0{n}_ses-{k}_dwi": {} for n in (1, 2) for k in "ab"})
    write(tmp_path / "participants.tsv", "subject_id\tparticipant_id\tage\n1\tsub-02\t25\n2\tsub-01\t61\n")
    write(tmp_path / "sub-01/sub-01_sessions.tsv", "session_id\tage\tsession\nses-b\t63\tx\nses-a\tn/a\ty\n")
    found = subjects_in(tmp_path)
    assert [each.facts["age"] for each in found] == [61, 63, 25, 25]
    assert not any("session" in each.facts for each in found)


def test_sub_1_is_not_sub_01_where_both_exist(tmp_path):
    tree(tmp_path, {f"{name}/dwi/{name}_dwi": {} for name in ("sub-01", "sub-1")})
    write(tmp_path / "participants.tsv", "participant_id\tage\nsub-1\t25\n")
    assert {each.name: each.facts["age"] for each in subjects_in(tmp_path)} == {"sub-01": None, "sub-1": 25}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("participant_id\tage\nsub-01\t25\nsub-01\t61\n", "different rows for sub-01"),
        ("subject\tid\tage\n01\t2\t25\n", "no column “participant_id”"),
    ],
)
def test_an_ambiguous_participants_file_is_refused(tmp_path, text, message):
    write(tree(tmp_path, {f"{DWI}dwi": {}}) / "participants.tsv", text)
    with pytest.raises(ds.InputError, match=message):
        subjects_in(tmp_path)


def test_the_runs_of_the_other_direction_reach_the_correction(tmp_path):
    study = small_study(tmp_path / "first")
    with collect_notices():
        reverse = add_value(study, "PA", IMAGE, ds.load_image(tmp_path / "first/spot.nii"))
        add_correction(study, study.named("first_dwi"), {"reverse": reverse})
        runs = {f"{DWI}run-{n}_dwi": "j-" if n < 4 else "j" for n in range(1, 6)}
        (subject,) = subjects_for(study, tree(tmp_path / "bids", runs | {f"{MASKS}label-spot_mask": {}}))
        made = replayed(study, subject, {}).study
    pair = acquired_scan(made).value, made.named("PA").value
    assert [(each.volume_count, each.acquisition["PhaseEncodingDirection"]) for each in pair] == [(24, "j-"), (16, "j")]
    assert {"runs-joined", "runs-opposite"} <= {each.code for each in acquired_scan(made).notices}


def test_two_phases_of_one_field_map_are_found_together(tmp_path):
    meant = {"IntendedFor": "dwi/sub-01_dwi.nii"}
    phases = {f"sub-01/fmap/sub-01_run-{run}_phase{n}": meant if run == 2 else {} for run in (1, 2) for n in (1, 2)}
    (subject,) = subjects_in(tree(tmp_path, {"sub-01/dwi/sub-01_dwi": "j"} | phases))
    assert subject.found["fieldmap"].endswith("run-2_phase1.nii")
    assert subject.found["secondphase"].endswith("run-2_phase2.nii")
