"""Layer values as plain JSON and plain arrays, and back. Nothing here can run code from a file."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.coils import CoilData
from dmri_studio.core.corrected import CorrectedSeries, Correction
from dmri_studio.core.fits import MapSet
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image, Region, Sphere
from dmri_studio.core.series import Series
from dmri_studio.core.table import Table
from dmri_studio.core.tracts import Tracts
from dmri_studio.features.marching.front import Front, MarchedTracts
from dmri_studio.features.tensor.tensor import TensorFit
from dmri_studio.study.sources import series_details, series_with
from dmri_studio.study.step import Kind

# Store an array and give its name; fetch an array by that name.
Put = Callable[[Array], str]
Get = Callable[[str], Array]

_CORRECTION: dict[str, Kind] = {"noise": "image", "shift": "image"}
_CORRECTION |= dict.fromkeys(("motion", "dropouts", "vector", "tracks"), "table")
_COIL_ARRAYS = ("data", "noise", "calibration", "voxel_to_world")
_FRONT_ARRAYS = ("voxels", "arrival", "alignment", "parents")


def _grid_data(grid: Grid) -> dict[str, Any]:
    return {"shape": grid.shape, "voxel_to_world": grid.voxel_to_world.tolist()}


def encoded(kind: Kind, value: Any, put: Put) -> dict[str, Any]:
    match kind:
        case "series":
            scaling = {"slope": value.slope, "intercept": value.intercept}
            return (
                _grid_data(value.grid)
                | series_details(value)
                | scaling
                | {"stored": put(value.stored)}
                | _record(value, put)
            )
        case "image":
            return _grid_data(value.grid) | {
                "data": put(value.data),
                "kind": value.kind,
                "unit": value.unit,
                "acquisition": dict(value.acquisition),
                "name": value.name,
                **({"units": dict(value.units), "facts": dict(value.facts)} if isinstance(value, MapSet) else {}),
            }
        case "region":
            data = _grid_data(value.grid) | {"corner": value.corner.tolist(), "box": put(value.box)}
            if isinstance(value, Sphere):
                data["sphere"] = {"centre_mm": value.centre_mm.tolist(), "radius_mm": value.radius_mm}
            return data
        case "tensor":
            return {
                "mask": encoded("region", value.mask, put),
                "parameters": put(value.parameters),
                "method": value.method,
                "volumes": value.volumes,
                "raised_signals": value.raised_signals,
                "extras": {name: put(each) for name, each in value.extras.items()},
            }
        case "coils":
            arrays = {name: put(each) for name in _COIL_ARRAYS if (each := getattr(value, name)) is not None}
            return {name: getattr(value, name) for name in ("phase_axis", "encoded_in_3d", "readout", "name")} | arrays
        case "tracts":
            data = {
                "points_mm": put(value.points_mm),
                "offsets": put(value.offsets),
                "point_values": {name: put(each) for name, each in value.point_values.items()},
                "streamline_values": {name: put(each) for name, each in value.streamline_values.items()},
            }
            if isinstance(value, MarchedTracts):
                arrays = {name: put(getattr(value.front, name)) for name in _FRONT_ARRAYS}
                data["front"] = _grid_data(value.front.grid) | arrays
            return data
    rows = [[row[name] for name in value.columns] for row in value.rows]
    parts = {name: encoded("table", part, put) for name, part in value.parts.items()}
    return {"columns": value.columns, "rows": rows, "topic": value.topic, "parts": parts, "facts": dict(value.facts)}


def _record(series: Series, put: Put) -> dict[str, Any]:
    if not isinstance(series, CorrectedSeries):
        return {}
    parts = ((name, kind, getattr(series.correction, name)) for name, kind in _CORRECTION.items())
    stored = {name: encoded(kind, part, put) for name, kind, part in parts if part is not None}
    return {"correction": stored | {"facts": series.correction.facts}}


def _with_record(series: Series, record: dict[str, Any] | None, get: Get) -> Series:
    if record is None:
        return series
    parts = {name: decoded(kind, record[name], get) for name, kind in _CORRECTION.items() if name in record}
    return CorrectedSeries.of(series, Correction(**parts, facts=dict(record["facts"])))


def decoded(kind: Kind, data: dict[str, Any], get: Get) -> Any:
    def grid_of(holder: dict[str, Any]) -> Grid:
        return Grid(tuple(holder["shape"]), holder["voxel_to_world"])

    match kind:
        case "series":
            series = series_with(data, get(data["stored"]), grid_of(data), data["slope"], data["intercept"])
            return _with_record(series, data.get("correction"), get)
        case "image":
            about = {key: data[key] for key in ("kind", "unit", "acquisition", "name", "units", "facts") if key in data}
            return (MapSet if "units" in data else Image)(get(data["data"]), grid_of(data), **about)
        case "region":
            if "sphere" in data:
                return Sphere(grid_of(data), **data["sphere"])
            box, mask = get(data["box"]), np.zeros(data["shape"], bool)
            mask[tuple(slice(at, at + size) for at, size in zip(data["corner"], box.shape, strict=True))] = box
            return Region(mask, grid_of(data))
        case "tensor":
            fitted, parameters = decoded("region", data["mask"], get), get(data["parameters"])
            extras = {name: get(each) for name, each in data.get("extras", {}).items()}
            if parameters.shape != (7, fitted.voxel_count) or any(
                e.shape != parameters.shape[1:] for e in extras.values()
            ):
                raise ValueError("The tensors do not match their mask.")
            parameters = np.ascontiguousarray(parameters, np.float32)
            return TensorFit(fitted, parameters, data["method"], tuple(data["volumes"]), data["raised_signals"], extras)
        case "tracts":
            tracts = Tracts(
                get(data["points_mm"]),
                get(data["offsets"]),
                point_values={name: get(each) for name, each in data["point_values"].items()},
                streamline_values={name: get(each) for name, each in data["streamline_values"].items()},
            )
            if front := data.get("front"):
                return MarchedTracts.of(tracts, Front(grid_of(front), *(get(front[n]) for n in _FRONT_ARRAYS)))
            return tracts
        case "coils":
            arrays: dict[str, Any] = {name: get(data[name]) for name in _COIL_ARRAYS if name in data}
            return CoilData(**data | arrays)
        case "table":
            columns = tuple(data["columns"])
            rows = tuple(dict(zip(columns, row, strict=True)) for row in data["rows"])
            parts = {name: decoded("table", part, get) for name, part in data.get("parts", {}).items()}
            return Table(columns, rows, data.get("topic", ""), parts, data.get("facts", {}))
    raise ValueError(f"Unknown kind of layer: {kind}")
