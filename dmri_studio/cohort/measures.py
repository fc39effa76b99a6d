"""A study's results as rows of one tidy table."""

from collections.abc import Iterator
from typing import Any

from dmri_studio.core.table import Table
from dmri_studio.study.layer import Layer
from dmri_studio.study.study import Study

Row = dict[str, Any]


def _row(layer: Layer, value: Any, quantity: str, unit: str = "", sd: Any = None, **where: Any) -> Row:
    words = [where.get("region") or layer.name, where.get("level"), where.get("map"), where.get("weighting"), quantity]
    return {
        "measure": " ".join(str(each) for each in words if each),
        "value": value,
        "sd": sd,
        "unit": unit,
        "table": layer.name,
    } | where


def _means(layer: Layer, rows: Any, *keys: str) -> Iterator[Row]:
    for row in rows:
        yield _row(layer, row["mean"], "", row["unit"], row["sd"], **{key: row[key] for key in keys if key in row})


def _numbers(layer: Layer, row: Any, *names: str, **where: Any) -> Iterator[Row]:
    for name in names:
        yield _row(
            layer, row[name], name, {"mm2": "mm²", "mm": "mm", "ml": "ml"}.get(name.rpartition("_")[2], ""), **where
        )


def _rows_of(layer: Layer, table: Table) -> Iterator[Row]:
    match table.topic or (layer.recipe.step_name if layer.recipe else ""):
        case "stats":
            yield from _means(layer, table.rows, "region", "map", "weighting")
            for row in table.where(map=table.rows[0]["map"], weighting="plain"):
                yield from _numbers(layer, row, "volume_ml", region=row["region"])
        case "tract-stats":
            for row in table.rows:
                means = (name for name in table.columns if name.endswith("_mean"))
                yield from _numbers(
                    layer, row, "streamlines", "length_mean_mm", "volume_ml", *means, region=row["tract"]
                )
        case "slices" | "profile":
            yield from _means(layer, table.parts["levels"].rows, "level", "map", "weighting")
        case "cord-area":
            for row in table.parts["levels"].rows:
                yield from _numbers(layer, row, "area_mm2", "left_right_mm", "front_back_mm", level=row["level"])
        case "tissue":
            for row in table.rows:
                yield from _numbers(
                    layer, row, "mean", "peak_position", "peak_height", region=f"{row['tissue']} matter", map=row["map"]
                )
        case "lesions":
            yield from _numbers(
                layer, {"load_ml": table.facts["load_ml"], "count": len(table.where(side="lesion"))}, "load_ml", "count"
            )
            for row in table.parts["tracts"].rows if "tracts" in table.parts else ():
                yield from _numbers(layer, row, "streamline_share", level=row["tract"])
        case "quality":
            yield from (
                _row(layer, row["value"], row["check"].lower()) for row in table.rows if row["value"] is not None
            )


def measures_of(study: Study) -> list[Row]:
    return [
        row
        for layer in study.of_kind("table")
        if layer.value and layer.value.rows
        for row in _rows_of(layer, layer.value)
    ]
