"""Adding the kurtosis fit to the study."""

from dmri_studio.features.kurtosis.design import require_two_shells
from dmri_studio.features.tensor.actions import inputs_beside, tensors_of
from dmri_studio.study.building import add_analysis, add_tables
from dmri_studio.study.desk import Desk, scan_as_acquired
from dmri_studio.study.layer import Layer


def fit(desk: Desk) -> Layer:
    """In the tensors' mask, so that it suits a brain or a cord, and the tables have FA and MD beside it."""
    session, study = desk.session, desk.session.study
    require_two_shells(scan_as_acquired(session).value)
    tensors = tensors_of(desk)
    add_tables(study, tensors)
    inputs = inputs_beside(desk, tensors)
    layer = add_analysis(study, "kurtosis", "Kurtosis", inputs, map="mk", pattern=tensors.display.pattern)
    study.show(layer.id, visible=True, measured=True)
    return layer
