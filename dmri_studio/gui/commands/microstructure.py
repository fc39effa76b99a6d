"""The microstructure fits, and designing protocols for them."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from dmri_studio.core.errors import InputError
from dmri_studio.gui.session import Session
from dmri_studio.gui.timings import TimingsDialog
from dmri_studio.study.layer import Layer
from dmri_studio.workflows.correcting import acquired_scan
from dmri_studio.workflows.measuring import add_analysis, cord_of
from dmri_studio.workflows.microstructure import add_model


def enter_timings(session: Session, window: QWidget) -> bool:
    scan = acquired_scan(session.study)
    if not scan or scan.value is None:
        raise InputError(
            "There is no diffusion series. Open the 4D scan with its gradients, or with its Camino scheme."
        )
    dialog = TimingsDialog(window, scan.value)
    if accepted := bool(dialog.exec()):
        session.study.edit(scan.id, dialog.timed_series(), "Enter the pulse timings", "given its pulse timings by hand")
    dialog.deleteLater()
    return accepted


def fit(session: Session, window: QWidget, step_name: str) -> None:
    """Within the selected region, or else the cord."""
    study, scan, selected = session.study, acquired_scan(session.study), session.selected
    if (scan and scan.value and scan.value.gradients.timings_ms is not None) or enter_timings(session, window):
        assert session.scan
        mask = selected if selected and selected.kind == "region" else cord_of(study, session.scan)
        session.select(
            layer := next(iter(study.made_by(step_name)), None) or add_model(study, step_name, session.scan, mask)
        )
        session.page_wanted.emit(layer.id)


def _protocol(session: Session) -> Layer:
    study = session.study
    study.title = study.title or "Protocol"
    return next(iter(study.made_by("protocol")), None) or study.add_step("protocol", "Protocol", {})


def _simulation(session: Session) -> Layer:
    recipe = (protocol := _protocol(session)).recipe
    assert recipe
    tissue = {name: recipe.settings[name] for name in ("snr", "t2_ms", "fraction", "diffusivity")}
    return add_analysis(session.study, "simulate", "Simulation", {"protocol": protocol}, tissue)


DESIGNS: dict[str, Callable[[Session], Layer]] = {"protocol": _protocol, "simulate": _simulation}
