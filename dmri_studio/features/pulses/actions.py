"""Starting a fit that needs pulse timings."""

from collections.abc import Callable

from dmri_studio.features.cord.recipes import cord_of
from dmri_studio.study.desk import Desk, scan_as_acquired
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Layer
from dmri_studio.study.study import Study


def fit_with_timings(desk: Desk, step_name: str, add: Callable[[Study, Layer, Layer | None], Layer]) -> None:
    """Within the selected region, or else the cord. Timings that are not known are asked for first."""
    session, study, selected = desk.session, desk.session.study, desk.session.selected
    if scan_as_acquired(session).value.gradients.timings_ms is None:
        desk.trigger("timings")
    if session.scan and scan_as_acquired(session).value.gradients.timings_ms is not None:
        mask = selected if selected and selected.kind is REGION else cord_of(study, session.scan)
        desk.show(next(iter(study.made_by(step_name)), None) or add(study, session.scan, mask))
