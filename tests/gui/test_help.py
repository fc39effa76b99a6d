from PySide6.QtCore import QUrl
from PySide6.QtWidgets import QApplication, QPushButton

from dmri_studio.core.about import VERSION, manual_folder
from dmri_studio.core.errors import last_faults
from dmri_studio.gui.about import show_about
from dmri_studio.gui.manual import PAGES, Manual


def test_f1_opens_the_page_of_the_selected_layer_and_links_and_search_work(user):
    assert {path.stem for path in manual_folder().glob("*.md")} - set(PAGES) == {"architecture"}
    user.press("Track")
    user.keys("F1")
    manual = user.window.findChild(Manual)
    assert manual.page == "tracts" and "Roles and live tracking" in manual.reader.toPlainText()
    manual.reader.anchorClicked.emit(QUrl("methods.md#region-statistics"))
    assert manual.page == "methods" and manual.reader.verticalScrollBar().value() > 0
    manual.search.setText("homodyne")
    assert [page for row, page in enumerate(PAGES) if not manual.contents.isRowHidden(row)] == ["sense"]


def test_the_diagnostic_tells_of_a_fault_but_not_of_the_files(user, scan):
    try:
        raise KeyError(f"Jane Doe {scan}")
    except KeyError as error:
        user.session.fail(error)
    for topic in list(user.window.banners.shown):
        user.window.banners.remove(topic)
    buttons = show_about(user.window).findChildren(QPushButton)
    next(each for each in buttons if each.text() == "Copy the diagnostic").click()
    copied = QApplication.clipboard().text()
    last_faults.clear()
    assert VERSION in copied and "numpy" in copied and "KeyError" in copied
    assert "Jane" not in copied and "/" not in copied and scan.name not in copied
