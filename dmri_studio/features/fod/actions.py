"""Adding FODs to the study."""

from dmri_studio.features.fod.design import design_for
from dmri_studio.features.fod.recipes import add_fods
from dmri_studio.features.tensor.actions import inputs_beside, tensors_of
from dmri_studio.study.desk import Desk, scan_as_acquired
from dmri_studio.study.layer import Layer


def fit(desk: Desk) -> Layer:
    """In the tensors' mask, so that it suits a brain or a cord. Their fit also checks the gradient table."""
    session, study = desk.session, desk.session.study
    design_for(scan_as_acquired(session).value)  # A scan that cannot bear it is refused before anything is added.
    tensors = tensors_of(desk)
    layer = add_fods(study, inputs_beside(desk, tensors), pattern=tensors.display.pattern)
    study.show(layer.id, visible=True)
    return layer
