"""The window spares its inputs, and shows names as they were typed."""

import os
import shutil
import sys

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QTextDocument

import dmri_studio as ds
from dmri_studio.gui import lettering
from dmri_studio.gui.cohort.window import CohortWindow
from dmri_studio.io.tables import save_workbook
from tests.support import SMALL_GRID, ball


def test_an_export_spares_the_sidecar_and_gradients_that_it_would_write_beside_itself(opened, scan, answer):
    before = {path: path.read_bytes() for path in scan.parent.iterdir()}
    answer(scan.with_name("dwi.mif"))
    opened.command("export-layer")
    opened.settle()
    assert "dwi.json is an input" in opened.window.banners.text
    assert {path: path.read_bytes() for path in scan.parent.iterdir()} == before


def test_an_export_spares_a_scan_that_was_opened_through_its_folder(new_window, scan, answer):
    user, before = new_window(), scan.stat().st_ino
    scan.with_name("roi.nii.gz").unlink()
    user.window.files.open([scan.parent])
    user.settle()
    answer(scan)
    user.command("export-layer")
    user.settle()
    assert "is an input" in user.window.banners.text and scan.stat().st_ino == before


def test_the_report_of_a_table_does_not_replace_the_table(new_window, tmp_path, answer):
    rows = tuple({"subject": f"s{n}", "group": "ab"[n % 2], "fa": 0.4 + n / 100} for n in range(8))
    save_workbook({"Data": ds.Table(tuple(rows[0]), rows)}, path := tmp_path / "table.xlsx")
    user, before = new_window(), path.read_bytes()
    shown = CohortWindow(user.window, user.window.files, ds.load_table(path))
    shown.show()
    (tab,) = shown.pages
    user.wait_until(lambda: tab.choices.values.count())
    tab.choices.values.findItems("fa", Qt.MatchFlag.MatchExactly)[0].setCheckState(Qt.CheckState.Checked)
    answer(path)
    shown._report()
    user.wait_until(lambda: "is an input" in shown.message.text() or "Wrote" in shown.message.text())
    assert path.read_bytes() == before


def test_a_note_tells_of_letters_that_have_no_font(opened, scan):
    def open_region(name):
        ds.save_region(ball(SMALL_GRID, (0, 0, 0), 5), path := scan.with_name(f"{name}.nii.gz"))
        opened.window.files.open([path])
        opened.settle()

    open_region("é λ שמאל")
    assert "font" not in opened.window.banners.text
    open_region("\U0005fff0")  # Unicode has no such letter, so no font has.
    opened.wait_until(lambda: "U+5FFF0" in opened.window.banners.text, 10)


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems allow no such name.")
def test_a_file_whose_name_is_no_text_opens(opened, scan):
    shutil.copy(scan.with_name("roi.nii.gz"), path := scan.with_name(os.fsdecode(b"l\xe9sion.nii.gz")))
    opened.window.files.open([path])
    opened.settle()
    assert opened.layer("l�sion").value.voxel_count


def test_a_tip_is_not_read_as_markup(qapp):
    document = QTextDocument()
    document.setHtml(lettering.as_tip("<b>a</b>  &lt; b"))
    assert document.toPlainText() == "<b>a</b>  &lt; b"
