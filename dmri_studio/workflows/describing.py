"""What a file holds."""

from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.core.grid import Grid
from dmri_studio.io.files import PathLike, ending
from dmri_studio.io.gradients import GradientFiles
from dmri_studio.study.archive import ENDING, read_study
from dmri_studio.study.layer import Layer
from dmri_studio.study.sources import series_layer
from dmri_studio.workflows.opening import read_layers


def info(path: PathLike, **gradient_files: PathLike | None) -> dict[str, Any]:
    """What a series, image, mask, tract file or study holds, as plain data."""
    path = Path(path)
    if ending(path) == ENDING:
        study = read_study(path)
        layers = [{"name": layer.name} | facts_of(layer) for layer in study.layers.values()]
        return {"file": path.name, "kind": "study", "title": study.title, "layers": layers}
    named = GradientFiles(**{key: Path(name) for key, name in gradient_files.items() if name}).named
    (layer,) = [series_layer(path, **gradient_files)] if named else read_layers([path])
    return {"file": path.name} | facts_of(layer)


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
    return facts | {"notices": list(layer.notices)}


def _grid_facts(grid: Grid) -> dict[str, Any]:
    return {
        "shape": list(grid.shape),
        "voxel_size_mm": grid.voxel_size_mm.round(6).tolist(),
        "orientation": grid.axis_letters,
        "voxel_to_world": (grid.voxel_to_world.round(6) + 0.0).tolist(),
    }
