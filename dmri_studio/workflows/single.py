"""The report of one step, from values that belong to no study."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dmri_studio.core.notices import Notice
from dmri_studio.core.table import Table
from dmri_studio.report.writing import write_reports
from dmri_studio.study.kinds import kind_of
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Display, Layer
from dmri_studio.study.manifest import Snapshot
from dmri_studio.study.step import Step, as_list
from dmri_studio.study.study import Study


def report_on(
    step: Step, inputs: Mapping[str, Any], settings: Mapping[str, Any], said: Sequence[Notice], path: Path
) -> Table:
    """`said` are the notices of reading and fitting the inputs."""
    study, layers = Study(), {}
    for name, value in inputs.items():
        declared = step.inputs[name]
        named = (
            value.items()
            if declared.count == "named"
            else [(getattr(each, "name", declared.label), each) for each in as_list(value)]
        )
        look = Display(measured=declared.count == "named", opacity=0.35 if declared.kind is REGION else 1.0)
        layers[name] = [study.add(Layer(title, kind_of(each), each, look)) for title, each in named]
    for first in list(study.layers)[:1]:
        study.change(first, "", notices=tuple(said))
    table = study.add_step(step.name, step.title, layers, settings)
    study.title = next((layer.name for layer in study.of_kind(SERIES)), step.title)
    study.run()
    write_reports(Snapshot.of(study), [path])
    return study.layers[table.id].value
