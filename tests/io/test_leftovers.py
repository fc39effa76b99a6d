import json
import os
import subprocess
import sys
import tempfile
import zipfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from dmri_studio.io.leftovers import clear_leftovers

# It stops with an archive unpacked, a folder of results half full, and a file half written.
HALF_DONE = """
import sys
from pathlib import Path
from dmri_studio.io import containers, dicom, files

def stop(*_, **__):
    with files.all_or_none(folder / "new") as staging, files.replacing(folder / "kept.csv") as temporary:
        files.write_bytes(staging / "fa.nii", b"half")
        temporary.write_text("half")
        print(flush=True)
        sys.stdin.read()

folder, dicom.convert = Path(sys.argv[1]), stop
with containers.members_of(folder / "scans.zip"):
    pass
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (folder := tmp_path / "work").mkdir()
    (temporary := folder / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    with zipfile.ZipFile(folder / "scans.zip", "w") as archive:
        archive.writestr("1.dcm", "Doe^Jane")
    (folder / "kept.csv").write_text("whole")
    return folder


@contextmanager
def half_done(folder):
    command, root = [sys.executable, "-c", HALF_DONE, folder], Path(__file__).parents[2]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=root) as process:
        try:
            assert process.stdout.readline()
            yield
        finally:
            process.kill()


@pytest.mark.parametrize("has_home", [True, False])
def test_the_next_start_clears_up_after_a_killed_run_and_nothing_else(folder, run, home, monkeypatch, has_home):
    if not has_home:
        monkeypatch.setenv("DMRI_STUDIO_HOME", str(folder / "kept.csv" / "home"))
    (folder / "tmp" / "dmri-studio-0123456789ab").mkdir()
    (folder / ".0123456789ab.part").write_text("another program's")
    before = set(folder.rglob("*"))
    with half_done(folder):
        during = set(folder.rglob("*"))
        assert [each.read_text() for each in during if each.suffix == ".dcm"] == ["Doe^Jane"]
        run("info roi.nii.gz")
        assert set(folder.rglob("*")) == during
    run("info roi.nii.gz")
    assert set(folder.rglob("*")) == before and (folder / "kept.csv").read_text() == "whole"
    assert not list(home.glob(".dmri-studio-*"))


def test_a_run_on_another_computer_is_left_alone(folder, monkeypatch):
    with half_done(folder):
        during = set(folder.rglob("*"))
    monkeypatch.setattr("platform.node", lambda: "another node")
    clear_leftovers()
    assert set(folder.rglob("*")) == during


def test_a_damaged_receipt_removes_nothing_that_is_not_ours(folder, home):
    with half_done(folder):
        first, second, *_ = home.glob(".dmri-studio-*")
    first.write_text(json.dumps({"path": os.fspath(folder), "in_new_folder": False}))
    second.write_text('{"pa')
    clear_leftovers()
    assert (folder / "kept.csv").read_text() == "whole"
