import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog

from dmri_studio.gui.cohort.window import CohortWindow
from tests.cohort.conftest import GRID, sources  # noqa: F401
from tests.support import ball


def test_from_a_study_to_a_corrected_subject_and_a_group_difference(new_window, sources, answer, tmp_path):  # noqa: F811
    user = new_window()
    user.window.files.open([sources / "study.dmri"])
    user.settle()
    answer(tmp_path)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(sources / "subjects.csv")], ""))
        user.command("batch-table")
    shown = user.window.findChild(CohortWindow)
    tree = shown.review.tree
    user.wait_until(lambda: not shown.jobs.running and tree.topLevelItem(0).text(2) == "Failed", 300)

    (item,) = tree.findItems("00", Qt.MatchFlag.MatchExactly, 1)
    tree.itemDoubleClicked.emit(item, 1)
    user.wait_until(lambda: user.session.study.title == "00")
    small = ball(GRID, (0, 0, 0), 6)
    user.session.study.edit(user.layer("Spot").id, small, "", "drawn by hand")
    user.command("save")
    user.wait_until(
        lambda: shown.cohort.table().rows[0]["Spot volume_ml"] == small.volume_ml and not shown.jobs.running
    )

    (tab,) = shown.pages
    tab.choices.values.findItems("Spot md pva", Qt.MatchFlag.MatchExactly)[0].setCheckState(Qt.CheckState.Checked)
    assert tab.sheet.sheet.rows[0][1:3] == ["MS − HC", "4"]
