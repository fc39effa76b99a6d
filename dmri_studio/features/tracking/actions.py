"""Tracking from the current region."""

from dmri_studio.core.errors import InputError
from dmri_studio.features.fod import actions as fod_actions
from dmri_studio.features.fod.design import can_be_deconvolved
from dmri_studio.features.fod.kind import FOD
from dmri_studio.features.tensor.actions import fit
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.features.tracking.methods import MARCHING
from dmri_studio.features.tracking.recipes import add_tracking
from dmri_studio.study.desk import Desk, Selection, chosen_region
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.layer import Layer
from dmri_studio.study.scans import acquired_scan, outline_of
from dmri_studio.study.step import Trait


def _seed_of(session: Selection, seeded: bool) -> Layer | None:
    seed = session.region if seeded else None
    return None if seed is None or seed.has(Trait.AUTOMATIC) else chosen_region(session)


def _track(desk: Desk, field: Layer, seed: Layer | None, method: str) -> Layer:
    study, selected = desk.session.study, desk.session.selected
    # A cord is tracked from a region that was chosen for it, and not one that merely is on show, such as a mirror.
    if (outline := outline_of(study)) and not (seed and (seed is selected or not seed.recipe)):
        seed = outline
    if method in MARCHING and not seed:
        raise InputError("Fast marching grows from a seed region. Draw one first.")
    return add_tracking(study, field, {"seed": [seed] if seed else []}, {"method": method} if method else {})


def track_from_region(desk: Desk, method: str = "", seeded: bool = True) -> Layer:
    """Track itself follows the fit that was selected last. A named method is for tensors, if there can be any."""
    session = desk.session
    seed, field = _seed_of(session, seeded), session.current(TENSOR, FOD)
    if method and session.current(TENSOR, SERIES):
        field = session.current(TENSOR)
    return _track(desk, field if field and (field.value or field.kind is FOD) else fit(desk), seed, method)


def track_fods(desk: Desk, method: str) -> Layer:
    seed, fods = _seed_of(desk.session, True), desk.session.current(FOD)
    if not fods:
        fods = fod_actions.fit(desk)
        desk.session.study.show(fods.id, visible=False)  # Its glyphs would hide the tracts.
    return _track(desk, fods, seed, method)


def has_fods_to_track(session: Selection) -> bool:
    scan = acquired_scan(session.study)
    return bool(session.current(FOD) or (scan and scan.value and can_be_deconvolved(scan.value)))
