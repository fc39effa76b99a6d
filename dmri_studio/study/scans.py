"""Which of a study's series it is about, and what that is a scan of."""

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.series import Series
from dmri_studio.study import catalogue, refresh
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.layer import Layer, first_input
from dmri_studio.study.step import Trait
from dmri_studio.study.study import Study

_MOST_LABELS = 40


def acquired_scan(study: Study) -> Layer | None:
    """The series that the study is about, as it was opened. Others serve its correction, or are other visits."""
    for layer in study.having(Trait.STANDS_IN):
        return first_input(study.layers, layer)
    recipes = [each.recipe for each in study.layers.values() if each.recipe]
    visits = {id for e in recipes for name, ids in e.inputs.items() if e.step.inputs[name].other_visit for id in ids}
    return next((each for each in study.of_kind(SERIES) if each.id not in visits), None)


def analysed_scan(study: Study) -> Layer | None:
    """The corrected series, if there is one."""
    return next(iter(study.having(Trait.STANDS_IN)), None) or acquired_scan(study)


def is_other_visit(layer: Layer) -> bool:
    """Whether it is such an image or series, brought onto the scan."""
    step = layer.recipe.step if layer.recipe else None
    return bool(step and not step.makes and next(iter(step.inputs.values())).other_visit)


def is_anatomical(layer: Layer) -> bool:
    """An image that was opened, and holds no labels."""
    if layer.kind is not IMAGE or layer.value is None or (layer.recipe and not is_other_visit(layer)):
        return False
    data = layer.value.data
    return len(np.unique(data[tuple(slice(None, None, n // 64 + 1) for n in data.shape)])) > _MOST_LABELS


def usual_anatomy() -> str:
    """What a scan is taken for when nothing else is recognised in it."""
    return next(name for name, each in catalogue.anatomies().items() if not each.recognises)


def anatomy_of(series: Series) -> str:
    known = catalogue.anatomies().items()
    return next((name for name, each in known if each.recognises and each.recognises(series)), usual_anatomy())


def anatomy_in(study: Study, chosen: str = "auto") -> str:
    """The one `chosen`; or else as the study was fitted, as its scan was outlined, or as that scan looks."""
    known = catalogue.anatomies()
    if chosen != "auto":
        if chosen not in known:
            raise InputError(f"The anatomy (--anatomy) must be auto, {' or '.join(known)}, but {chosen} was given.")
        return chosen
    for layer in reversed(study.layers.values()):
        if layer.recipe and layer.recipe.anatomy:
            return layer.recipe.anatomy
    for name in known:
        if outline_of(study, name):
            return name
    scan = acquired_scan(study)
    return anatomy_of(scan.value) if scan and scan.value else usual_anatomy()


def outline_of(study: Study, anatomy: str = "auto") -> Layer | None:
    """The outline of that anatomy in the study's scan, where it has a step for one and that was used."""
    step_name, scan = catalogue.anatomies()[anatomy_in(study, anatomy)].outline_step, analysed_scan(study)
    outlines = reversed(study.made_by(step_name))
    return next((each for each in outlines if scan and scan.id in refresh.sources_of(each)), None)


def analysed_series(study: Study) -> Series:
    scan = analysed_scan(study)
    if not (scan and isinstance(scan.value, Series)):
        raise InputError(scan.error if scan else "There is no scan to register.")
    return scan.value
