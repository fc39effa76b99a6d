"""The versions in use, and a diagnostic to pass on. It names no file, person or computer."""

import platform
import sys
from contextlib import suppress

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices, QIcon
from PySide6.QtWidgets import QApplication, QDialog, QDialogButtonBox, QHBoxLayout, QLabel, QVBoxLayout, QWidget

from dmri_studio.core.about import DISCLAIMER, FROZEN, NAME, PACKAGE_FOLDER, VERSION, resource
from dmri_studio.core.errors import last_faults
from dmri_studio.core.jobs import thread_count
from dmri_studio.gui.panels.controls import plain_label
from dmri_studio.gui.properties import having

_LIBRARIES = "PySide6-Essentials pyqtgraph vtk numpy scipy numba llvmlite nibabel dipy dcm2niix distributed statsmodels"


def diagnostic() -> str:
    from importlib import metadata

    import psutil

    screen = QApplication.primaryScreen()
    lines = [
        f"{NAME} {VERSION}{' (bundle)' * FROZEN}",
        f"{platform.system()} {platform.release()} on {platform.machine()}, Python {sys.version.split()[0]}",
        f"{thread_count()} threads, {psutil.virtual_memory().total / 2**30:.0f} GB of memory",
        f"Screen {screen.size().width()} × {screen.size().height()} at {screen.devicePixelRatio():g}×, "
        f"{QApplication.platformName()}",
    ]
    for name in _LIBRARIES.split():
        with suppress(metadata.PackageNotFoundError):
            lines.append(f"{name} {metadata.version(name)}")
    return "\n".join([*lines, *last_faults])


def show_about(parent: QWidget) -> QDialog:
    dialog = having(QDialog(parent), windowTitle=f"About {NAME}")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    logo, facts = QLabel(), plain_label(diagnostic(), "quiet", wrap=False)
    logo.setPixmap(QIcon(str(resource("icons/dmri-studio.svg"))).pixmap(72, 72))
    buttons, role = QDialogButtonBox(QDialogButtonBox.StandardButton.Close), QDialogButtonBox.ButtonRole.ActionRole
    buttons.rejected.connect(dialog.reject)
    copy = buttons.addButton("Copy the diagnostic", role)
    copy.setToolTip("Just the grey text. It holds nothing of any patient or file.")
    copy.clicked.connect(lambda: QApplication.clipboard().setText(facts.text()))
    if (licences := PACKAGE_FOLDER.parent / "THIRD-PARTY-LICENCES.txt").exists():
        link = QUrl.fromLocalFile(licences)
        buttons.addButton("Licences", role).clicked.connect(lambda: QDesktopServices.openUrl(link))
    row, column = QHBoxLayout(dialog), QVBoxLayout()
    row.setSpacing(16)
    row.addWidget(logo, alignment=Qt.AlignmentFlag.AlignTop)
    row.addLayout(column)
    terms = f"Diffusion MRI of the brain and the spinal cord, under the MIT licence.\n{DISCLAIMER}"
    for widget in (plain_label(NAME, "brand", wrap=False), plain_label(terms, wrap=False), facts, buttons):
        column.addWidget(widget)
    dialog.show()
    return dialog
