"""A study's results as rows of one tidy table."""

from typing import Any

from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.layer import Layer
from dmri_studio.study.measures import Measure
from dmri_studio.study.study import Study

_WHERE = ("level", "map", "weighting")


def _row(layer: Layer, each: Measure) -> dict[str, Any]:
    words = [each.where.get("region") or layer.name, *map(each.where.get, _WHERE), each.quantity]
    name = " ".join(str(word) for word in words if word)
    return {"measure": name, "value": each.value, "sd": each.sd, "unit": each.unit, "table": layer.name, **each.where}


def _tables(study: Study) -> list[Layer]:
    return [each for each in study.of_kind(TABLE) if each.value and each.value.rows]


def rows_in(study: Study) -> list[dict[str, Any]]:
    rows = []
    for layer in _tables(study):
        if layer.topic and layer.topic.rows:
            rows += [_row(layer, each) for each in layer.topic.rows(layer.value)]
    return rows


def tables_without_rows(study: Study) -> dict[str, str]:
    """The results that give a cohort nothing, so that the cohort can say so."""
    return {
        each.name: "It holds no measurement of the subject, so it is only in the subject's own study and report."
        for each in _tables(study)
        if not (each.topic and (each.topic.rows or each.topic.serves))
    }
