"""Pipes that close, disks that fill, and names that are no text."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pypdf
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Needs Linux's limits and file names.")

TABLE = "subject,group,fa\n" + "".join(f"s{n},{'ab'[n % 2]},{0.4 + n / 100}\n" for n in range(8))


def command(*words, before="true", **streams):
    program = ["sh", "-c", f'{before}; exec "$@"', "sh", sys.executable, "-m", "dmri_studio", *map(str, words)]
    return subprocess.run(program, cwd=Path(__file__).parents[2], text=True, **{"stderr": subprocess.PIPE} | streams)


@pytest.fixture
def closed_pipe():
    read, write = os.pipe()
    os.close(read)
    yield write
    os.close(write)


def test_a_reader_that_has_gone_is_no_failure(scan, closed_pipe):
    for words in (["--help"], ["info", scan, "--json"]):
        done = command(*words, stdout=closed_pipe)
        assert (done.returncode, done.stderr) == (0, "")


def test_a_message_that_nobody_reads_leaves_the_exit_status_as_it_is(closed_pipe):
    assert command("info", "absent.nii", stderr=closed_pipe).returncode == 2


def test_an_outcome_that_is_lost_to_a_full_disk_is_a_failure(scan):
    with Path("/dev/full").open("w") as full:
        done = command("info", scan, stdout=full)
    assert done.returncode == 2 and "No space left" in done.stderr and done.stderr.count("\n") == 1


def test_a_workbook_that_does_not_fit_gives_one_line_and_leaves_nothing(tmp_path):
    (table := tmp_path / "t.csv").write_text(TABLE)
    words = ["compare", table, "--value", "fa", "--group", "group", "-o", tmp_path / "new" / "t.xlsx"]
    done = command(*words, before="ulimit -f 2")
    assert done.returncode == 2 and "Free some space" in done.stderr.splitlines()[-1] and "Traceback" not in done.stderr
    assert list(tmp_path.iterdir()) == [table]


def test_a_byte_that_is_no_letter_is_shown_as_a_stand_in(run):
    Path(name := os.fsdecode(b"donn\xe9es.csv")).write_text(TABLE)
    for report in ("t.html", "t.pdf"):
        run("compare", name, "--value", "fa", "--group", "group", "-o", report)
    assert "donn�es" in Path("t.html").read_text("utf-8")
    assert "donn�es" in pypdf.PdfReader("t.pdf").pages[0].extract_text()


def test_a_name_that_cannot_be_used_is_bad_input(run):
    assert "too long" in run("convert", "roi.nii.gz", "x" * 300 + ".nii", code=2).err
    shutil.copy("roi.nii.gz", name := os.fsdecode(b"\xe9.nii.gz"))
    # This header would have to name its other half.
    assert "Rename it" in run("convert", name, name.replace("nii.gz", "nhdr"), code=2).err
