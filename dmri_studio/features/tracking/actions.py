"""Tracking from the current region."""

from dmri_studio.core.errors import InputError
from dmri_studio.features.tensor.actions import fit
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.features.tracking.recipes import add_tracking
from dmri_studio.study.desk import Desk, chosen_region
from dmri_studio.study.layer import Layer
from dmri_studio.study.scans import outline_of
from dmri_studio.study.step import Trait


def track_from_region(desk: Desk, method: str = "", seeded: bool = True) -> Layer:
    session, study = desk.session, desk.session.study
    selected, seed = session.selected, session.region if seeded else None
    seed = None if seed is None or seed.has(Trait.AUTOMATIC) else chosen_region(session)
    tensors = session.current(TENSOR)
    tensors = tensors if tensors and tensors.value else fit(desk)
    # A cord is tracked from a region that was chosen for it, and not one that merely is on show, such as a mirror.
    if (outline := outline_of(study)) and not (seed and (seed is selected or not seed.recipe)):
        seed = outline
    if "marching" in method and not seed:
        raise InputError("Fast marching grows from a seed region. Draw one first.")
    return add_tracking(study, tensors, {"seed": [seed] if seed else []}, {"method": method} if method else {})
