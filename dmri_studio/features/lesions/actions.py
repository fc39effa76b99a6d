"""Analysing the current region as lesions."""

from dmri_studio.core.errors import InputError
from dmri_studio.features.lesions.recipes import add_lesions, lesion_mask_of
from dmri_studio.features.tensor.actions import tensors_of
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.study.desk import Desk, chosen_anatomical
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.layer import Layer


def analyse(desk: Desk) -> Layer:
    session, study, mask = desk.session, desk.session.study, desk.session.region
    if mask is None or (mask.recipe and not mask.is_made_by("threshold", "combine", "reshape", "carry")):
        mask = lesion_mask_of(study)
    if mask is None:
        raise InputError("Select the region that holds the lesions. Draw them, or open their mask, first.")
    fit = tensors_of(desk) if session.current(TENSOR, SERIES) else None
    return add_lesions(study, session.scan or chosen_anatomical(session), mask, fit)
