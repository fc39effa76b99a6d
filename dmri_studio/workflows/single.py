"""The report of one step, from values that belong to no study."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dmri_studio.core.table import Table
from dmri_studio.study.layer import Display, Layer
from dmri_studio.study.manifest import Snapshot
from dmri_studio.study.step import Step, as_list
from dmri_studio.study.study import Study

PAGES = (".pdf", ".html", ".htm")
SERVING_STEPS = ("normative", "midline")


def report_on(step: Step, inputs: Mapping[str, Any], settings: Mapping[str, Any], path: Path) -> Table:
    from dmri_studio.report.writing import write_reports

    study, layers = Study(), {}
    for name, value in inputs.items():
        declared = step.inputs[name]
        named = (
            value.items()
            if declared.count == "named"
            else [(getattr(each, "name", declared.label), each) for each in as_list(value)]
        )
        look = Display(measured=declared.count == "named", opacity=0.35 if declared.kind == "region" else 1.0)
        layers[name] = [study.add(Layer(title, _kind_of(each, declared.kinds), each, look)) for title, each in named]
    table = study.add_step(step.name, step.title, layers, settings)
    study.title = next((layer.name for layer in study.of_kind("series")), step.title)
    study.run()
    write_reports(Snapshot.of(study), [path])
    return study.layers[table.id].value


def _kind_of(value: Any, kinds: tuple[str, ...]) -> Any:
    return kinds[0] if len(kinds) == 1 or hasattr(value, "gradients") else "image"
