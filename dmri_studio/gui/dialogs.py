"""The few questions that stop the window."""

from collections.abc import Mapping
from html import escape
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QListWidget,
    QMessageBox,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from dmri_studio.core.about import NAME
from dmri_studio.core.atlas import Atlas
from dmri_studio.gui.bindings import ACTIONS, MOUSE, TOOLS, VIEW_KEYS, keys_text
from dmri_studio.gui.panels.controls import plain_label
from dmri_studio.gui.properties import having
from dmri_studio.gui.theme import COLORS
from dmri_studio.io.files import ending, stem
from dmri_studio.io.sparing import count_as_output
from dmri_studio.study.feature import Action, Widget
from dmri_studio.study.reading import Question

_Button = QMessageBox.StandardButton
_FORMATS = {
    ".nii.gz": "Compressed NIfTI",
    ".nii": "NIfTI",
    ".nrrd": "NRRD",
    ".nhdr": "NRRD with a separate header",
    ".mif": "MRtrix image",
    ".mif.gz": "Compressed MRtrix image",
    ".hdr": "NIfTI pair",
    ".scheme": "Camino scheme",
    ".bval": "FSL b-values, with their vectors",
    ".bvec": "FSL vectors, with their b-values",
    ".txt": "Camino scheme as text",
    ".json": "Normative set",
    ".trx": "TRX tracts",
    ".vtk": "VTK tracts",
    ".vtp": "VTK XML tracts",
    ".tck": "MRtrix tracts",
    ".trk": "TrackVis tracts",
    ".csv": "CSV table",
    ".xlsx": "Excel workbook",
    ".pdf": "PDF",
    ".html": "Web page",
    ".png": "PNG picture",
    ".dmri": "Study",
}


def choose_files(parent: QWidget, title: str, folder: Path, patterns: str) -> list[Path]:
    names, _ = QFileDialog.getOpenFileNames(parent, title, str(folder), f"{patterns};;All files (*)")
    return [Path(name) for name in names]


def choose_folder(parent: QWidget, title: str, folder: Path) -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title, str(folder))
    return Path(name) if name else None


def choose_output(parent: QWidget, title: str, suggestion: Path, endings: tuple[str, ...]) -> Path | None:
    """The ending typed decides the format; with none, the chosen filter does."""
    filters = {f"{_FORMATS[each]} (*{each})": each for each in endings}
    name, chosen = QFileDialog.getSaveFileName(parent, title, str(suggestion), ";;".join(filters))
    if not name:
        return None
    path, wanted = Path(name), filters.get(chosen, endings[0])
    if ending(path) in endings and (ending(path) != endings[0] or wanted == endings[0]):
        count_as_output(path)
        return path
    path = path.with_name((stem(path) if ending(path) in endings else path.name) + wanted)
    count_as_output(path)
    return path if may_replace(parent, [path]) else None


def may_replace(parent: QWidget, paths: list[Path]) -> bool:
    names = [path.name for path in paths if path.exists()]
    text = f"Replace {', '.join(names[:4])}{' and others' * (len(names) > 4)}?"
    return not names or _ask(parent, text, _Button.Yes | _Button.Cancel) == _Button.Yes


def may_overwrite_newer(parent: QWidget, path: Path) -> bool:
    text = f"{path.name} has been saved from elsewhere since it was opened here. Replace that version?"
    return _ask(parent, text, _Button.Yes | _Button.Cancel) == _Button.Yes


def answer(parent: QWidget, question: Question) -> list[str]:
    """The keys of the options chosen, or none if the person cancels."""
    dialog = having(QDialog(parent), windowTitle=NAME, minimumWidth=640)
    options, keys = QListWidget(), list(question.options)
    options.addItems(list(question.options.values()))
    if question.several:
        options.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
    options.setCurrentRow(keys.index(question.suggested[0]))
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Open | QDialogButtonBox.StandardButton.Cancel)
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    options.doubleClicked.connect(dialog.accept)
    column = QVBoxLayout(dialog)
    for widget in (plain_label(question.text + " Ctrl+click chooses more." * question.several), options, buttons):
        column.addWidget(widget)
    chosen = sorted(index.row() for index in options.selectedIndexes()) if dialog.exec() else []
    dialog.deleteLater()
    return [keys[row] for row in chosen]


def atlas_source(parent: QWidget, atlas: Atlas, size: str) -> str:
    """ "download" or "folder", or nothing if the person cancels."""
    text = f"This computer lacks the atlas {atlas.title}."
    box = QMessageBox(QMessageBox.Icon.Question, NAME, text, _Button.Cancel, parent)
    box.setInformativeText(
        f"It takes {size}, and comes from its publisher on GitHub under the {atlas.licence}. Nothing of yours is sent."
        f"\n\nCredit: {atlas.credit}."
    )
    titles = {"download": "Download", "folder": "Add from a folder…"}
    buttons = {key: box.addButton(title, QMessageBox.ButtonRole.AcceptRole) for key, title in titles.items()}
    box.exec()
    return next((key for key, button in buttons.items() if button is box.clickedButton()), "")


def wants_saving(parent: QWidget, title: str) -> bool | None:
    """`None` if the person would rather not go on."""
    answer = _ask(parent, f"Save the changes to “{title}”?", _Button.Save | _Button.Discard | _Button.Cancel)
    return {_Button.Save: True, _Button.Discard: False}.get(answer)


def _ask(parent: QWidget, text: str, buttons: QMessageBox.StandardButton) -> QMessageBox.StandardButton:
    box = QMessageBox(QMessageBox.Icon.Question, NAME, text, buttons, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    return _Button(box.exec())


def show_shortcuts(parent: QWidget) -> QDialog:
    def keyed(bindings: Mapping[str, Action | Widget]) -> dict[str, str]:
        return {each.text.rstrip("…"): keys_text(each) for each in bindings.values() if each.keys}

    def table(title: str, rows: Mapping[str, str]) -> str:
        accent = COLORS["accent"].name()
        cells = (
            f"<td>{escape(what)}&emsp;</td><td style='color:{accent}'>{escape(how)}</td>" for what, how in rows.items()
        )
        return f"<h3>{title}</h3><table cellspacing=2><tr>{'</tr><tr>'.join(cells)}</tr></table>"

    page = QWidget()
    columns = QHBoxLayout(page)
    first = table("Mouse", MOUSE) + table("Over a view", keyed(VIEW_KEYS))
    for text in (first, table("Tools", keyed(TOOLS)), table("Commands", keyed(ACTIONS))):
        columns.addWidget(QLabel(text, margin=10), alignment=Qt.AlignmentFlag.AlignTop)
    dialog = QDialog(parent)
    dialog.setWindowTitle("Keys and mouse")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    scroll = QScrollArea()
    scroll.setWidget(page)
    QVBoxLayout(dialog).addWidget(scroll)
    dialog.resize(page.width() + 44, min(page.height() + 30, 660))
    dialog.show()
    return dialog
