import shutil
from pathlib import Path

import pytest

import dmri_studio as ds
from dmri_studio.io.files import all_or_none, read_text, write_bytes
from dmri_studio.io.sparing import sparing


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("way", ["itself", "dots", "link", "hard link", "linked folder"])
def test_what_was_read_is_not_written_over_by_any_of_its_names(tmp_path, way):
    (tmp_path / "data").mkdir()
    (source := tmp_path / "data" / "in.txt").write_text("raw")
    (tmp_path / "link").symlink_to(source)
    (tmp_path / "hard link").hardlink_to(source)
    (tmp_path / "alias").symlink_to(source.parent)
    names = {"itself": "data/in.txt", "dots": "data/../data/in.txt", "linked folder": "alias/in.txt"}
    target, before = tmp_path / names.get(way, way), contents(tmp_path)
    with sparing():
        read_text(source)
        with pytest.raises(ds.InputError, match="is an input"):
            write_bytes(target, b"result")
        with pytest.raises(ds.InputError, match="is an input"), all_or_none(target.parent) as staging:
            for name in ("a", target.name, "z"):
                write_bytes(staging / name, b"result")
    assert contents(tmp_path) == before
    write_bytes(target, b"a later run's")
    assert target.read_bytes() == b"a later run's"


@pytest.mark.parametrize("victim", ["S0.csv", "S5.csv"])
def test_a_file_that_a_list_names_is_spared_even_if_its_row_is_left_out(run, victim):
    rows = [f"S{n},{'ab'[n % 2]},{20 + n},S{n}.csv" for n in range(6)]
    Path("list.csv").write_text("\n".join(["subject,group,age,profile", *rows]))
    Path(victim).write_text("a profile")
    said = run(f"compare-profiles list.csv --group group --where age<25 -o {victim} --force", code=2)
    assert "is an input" in said.err and Path(victim).read_text() == "a profile"


def test_a_sidecar_that_a_scan_inherits_is_spared(run, scan):
    folder = Path("bids/sub-1/dwi")
    folder.mkdir(parents=True)
    Path("bids/dataset_description.json").write_text('{"Name": "x", "BIDSVersion": "1.9.0"}')
    Path("bids/dwi.json").write_text('{"EchoTime": 0.08}')
    for each in (".nii.gz", ".bval", ".bvec"):
        shutil.copy(f"dwi{each}", folder / f"sub-1_dwi{each}")
    before = contents(Path("bids"))
    assert "dwi.json is an input" in run(f"convert {folder}/sub-1_dwi.nii.gz bids/dwi.nii --force", code=2).err
    assert contents(Path("bids")) == before


def test_the_files_of_a_study_are_spared_from_a_command_and_from_python(run, scan):
    shutil.move("dwi.bval", "b.txt")
    run("analyze dwi.nii.gz --bval b.txt --bvec dwi.bvec --roi roi.nii.gz -o out")
    for name in ("b.txt", "dwi.json", "roi.nii.gz"):
        (link := Path(f"{name}.xlsx")).symlink_to(name)
        assert "is an input" in run(f"report out/study.dmri -o {link} --force", code=2).err
        with pytest.raises(ds.InputError, match="is an input"):
            ds.open_study("out/study.dmri").report(link)
        assert link.is_symlink()


def test_python_does_not_convert_a_file_onto_itself(scan):
    with pytest.raises(ds.InputError, match="is an input"):
        ds.convert(scan.with_name("roi.nii.gz"), scan.with_name("roi.nii.gz"))


def test_an_earlier_result_in_the_folder_that_is_read_is_no_input(run):
    run("tensor . -o .")
    first = Path("fa.nii.gz").stat().st_ino
    run("tensor . -o . --force")
    assert Path("fa.nii.gz").stat().st_ino != first
