"""The callosum with its tracts, or in ten parts."""

from dmri_studio.features.tensor.actions import brain_tensors, tensors_of
from dmri_studio.features.tracking.recipes import add_tracking
from dmri_studio.study.building import add_analysis
from dmri_studio.study.desk import Desk
from dmri_studio.study.layer import Layer


def _callosum(desk: Desk) -> Layer:
    return add_analysis(desk.session.study, "callosum", "Corpus callosum", {"fit": brain_tensors(desk)})


def with_tracts(desk: Desk) -> Layer:
    return add_tracking(desk.session.study, tensors_of(desk), {"seed": [_callosum(desk)]}, {"min_length_mm": 30})


def in_parts(desk: Desk) -> Layer:
    study, inputs = desk.session.study, {"fit": tensors_of(desk), "callosum": _callosum(desk)}
    study.show(inputs["callosum"].id, visible=False)
    parts = [
        add_analysis(study, "callosum-part", f"Callosum {n}", inputs, {"part": n}, opacity=0.7) for n in range(1, 11)
    ]
    return parts[-1]
