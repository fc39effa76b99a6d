"""What a file holds."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.core.grid import Grid
from dmri_studio.core.notices import Notice
from dmri_studio.io.containers import is_container, members_of
from dmri_studio.io.files import PathLike, ending
from dmri_studio.io.gradients import is_gradient_file
from dmri_studio.io.image_formats import open_image
from dmri_studio.io.numbers import read_number_rows
from dmri_studio.io.trk import NeedsReference
from dmri_studio.study.archive import ENDING, read_study
from dmri_studio.study.layer import Layer
from dmri_studio.workflows.converting import only_layer
from dmri_studio.workflows.opening import Reading, read_layers


def info(path: PathLike, *, reference: PathLike | None = None, **series_options: Any) -> dict[str, Any]:
    """What a file or folder holds, as plain data. The options are those of `convert`."""
    path = Path(path)
    if ending(path) == ENDING:
        study = read_study(path)
        listing = [{"name": layer.name} | facts_of(layer) for layer in study.layers.values()]
        return {"file": path.name, "kind": "study", "title": study.title, "layers": listing}
    if is_gradient_file(path):
        rows = read_number_rows(path)
        return {"file": path.name, "kind": "gradient table", "rows": len(rows), "columns": max(map(len, rows))}
    if is_container(path) and not series_options.get("series"):
        with members_of(path) as members:
            if len(members) > 1:
                listing = [
                    {"series": each.key, "title": each.title, "diffusion": each.is_diffusion} for each in members
                ]
                return {"file": path.name, "kind": "folder", "series": listing}
    grid = open_image(reference).grid if reference else None
    layout = series_options.pop("tensor_layout", None)
    try:
        layers = read_layers([path], Reading(series_options=series_options, tensor_layout=layout, reference=grid))
    except NeedsReference as need:
        layers = [
            replace(
                read_layers([path], Reading(reference=need.unplaced))[0],
                notices=(Notice(str(need), "tracts-unplaced"),),
            )
        ]
    return {"file": path.name} | facts_of(only_layer(layers))


def facts_of(layer: Layer) -> dict[str, Any]:
    value, facts = layer.value, dict[str, Any](kind=layer.kind)
    if layer.recipe:
        facts |= {"step": layer.recipe.step_name, "settings": layer.recipe.used_settings}
    if value is None:
        return facts | {"error": layer.error}
    if layer.kind not in ("tracts", "table"):
        facts |= _grid_facts(value.grid)
    match layer.kind:
        case "series":
            shells = [{"b": round(b), "volumes": len(volumes)} for b, volumes in value.gradients.shells()]
            facts |= {"volumes": value.volume_count, "shells": shells, "type": str(value.stored.dtype)}
            facts |= {"b_values": value.gradients.b_values.round(3).tolist()}
            facts |= {"directions_ras": (value.gradients.directions.round(6) + 0.0).tolist()}
            facts |= {"left_out": [index + 1 for index in value.left_out], "acquisition": dict(value.acquisition)}
        case "image":
            finite = value.data[np.isfinite(value.data)]
            limits = [float(finite.min()), float(finite.max())] if finite.size else None
            facts |= {"volumes": value.volume_count, "type": str(value.data.dtype), "range": limits}
        case "region":
            facts |= {"voxels": value.voxel_count, "volume_ml": value.volume_ml}
        case "tensor":
            facts["voxels"] = value.mask.voxel_count
        case "tracts":
            mean = float(value.lengths_mm.mean()) if len(value) else None
            facts |= {"streamlines": len(value), "points": len(value.points_mm), "length_mean_mm": mean}
            facts["values"] = sorted({*value.point_values, *value.streamline_values})
        case "table":
            facts["rows"] = len(value.rows)
    said = {each: each.worded("terminal") for each in layer.own_notices}
    return facts | {"notices": list(said.values()), "warnings": [said[each] for each in said if each.is_warning]}


def _grid_facts(grid: Grid) -> dict[str, Any]:
    return {
        "shape": list(grid.shape),
        "voxel_size_mm": grid.voxel_size_mm.round(6).tolist(),
        "orientation": grid.axis_letters,
        "voxel_to_world": (grid.voxel_to_world.round(6) + 0.0).tolist(),
    }
