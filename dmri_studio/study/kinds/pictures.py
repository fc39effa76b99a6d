"""The kinds that slices show as pictures: series, images, and the maps of a model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.fits import MapSet, ModelFit, measures_of
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image
from dmri_studio.core.quantity import Quantity
from dmri_studio.core.series import Gradients, Series
from dmri_studio.io.files import all_or_none
from dmri_studio.io.image_formats import WRITABLE
from dmri_studio.io.images import load_image, save_image
from dmri_studio.io.series import load_series, save_series
from dmri_studio.io.sidecar import write_sidecar
from dmri_studio.study.kinds.base import Data, Get, Kind, Put, Value, grid_data, grid_facts, grid_from
from dmri_studio.study.reading import Reading

Fitted = TypeVar("Fitted", bound=ModelFit)


class _Picture(Kind[Value]):
    endings, rank = WRITABLE, 0
    is_picture = is_drawn = has_grid = True


class _Series(_Picture[Series]):
    name, value_type, word, icon = "series", Series, "DWI", "image-multiple-outline"
    sets_grid, is_embedded = True, False

    def _encoded(self, value: Series, put: Put) -> Data:
        voxels = {"slope": value.slope, "intercept": value.intercept, "stored": put(value.stored)}
        return grid_data(value.grid) | series_details(value) | voxels

    def _decoded(self, data: Data, get: Get) -> Series:
        return series_with(data, get(data["stored"]), grid_from(data), data["slope"], data["intercept"])

    def read(self, path: Path, reading: Reading) -> Series:
        return load_series(path, **reading.series_options)

    def save(self, value: Series, path: Path, reference: Grid | None = None) -> None:
        save_series(value, path)

    def summary(self, value: Series) -> str:
        return f"{_grid_lines(value.grid)}\n{value.gradients.describe()}"

    def facts(self, value: Series) -> Data:
        return grid_facts(value.grid) | {
            "volumes": value.volume_count,
            "shells": [{"b": round(b), "volumes": len(volumes)} for b, volumes in value.gradients.shells()],
            "type": str(value.stored.dtype),
            "b_values": value.gradients.b_values.round(3).tolist(),
            "directions_ras": (value.gradients.directions.round(6) + 0.0).tolist(),
            "left_out": [index + 1 for index in value.left_out],
            "acquisition": dict(value.acquisition),
        }


class _Image(_Picture[Image]):
    name, value_type, word, icon, manual = "image", Image, "MAP", "image-outline", "viewing"
    is_embedded = False

    def _encoded(self, value: Image, put: Put) -> Data:
        about = {"kind": value.kind, "unit": value.unit, "acquisition": dict(value.acquisition), "name": value.name}
        return grid_data(value.grid) | about | {"data": put(value.data)}

    def _decoded(self, data: Data, get: Get) -> Image:
        about = {key: data[key] for key in ("kind", "unit", "acquisition", "name") if key in data}
        return Image(get(data["data"]), grid_from(data), **about)

    def read(self, path: Path, reading: Reading) -> Image:
        return load_image(path)

    def save(self, value: Image, path: Path, reference: Grid | None = None) -> None:
        save_image(value, path)
        if "Corrections" in value.acquisition:  # So that it is not corrected twice.
            write_sidecar(path, value.acquisition)

    def summary(self, value: Image) -> str:
        return _grid_lines(value.grid)

    def facts(self, value: Image) -> Data:
        finite = value.data[np.isfinite(value.data)]
        limits = [float(finite.min()), float(finite.max())] if finite.size else None
        return grid_facts(value.grid) | {"volumes": value.volume_count, "type": str(value.data.dtype), "range": limits}

    def can_be_measured(self, value: Image) -> bool:
        return value.volume_count == 1


class FitKind(_Picture[Fitted]):
    """What the kinds of model fit share. One that can be read from a file has a map of its own name that holds all."""

    icon, manual = "blur", "methods"
    has_maps = True
    # The window exports the folder that `save` writes, and not just the map on show.
    is_exported_whole = False

    def summary(self, value: Fitted) -> str:
        return f"{counted(value.mask.voxel_count, 'voxel')} fitted"

    def facts(self, value: Fitted) -> Data:
        return grid_facts(value.grid) | {"voxels": value.mask.voxel_count}

    def outcome(self, value: Fitted, *, in_full: bool) -> Data:
        return {"voxels": value.mask.voxel_count}

    def save_map(self, value: Fitted, name: str, path: Path) -> None:
        save_image(value.map(name), path)

    def file_names(self, value: Fitted) -> list[str]:
        """Those that `save` writes."""
        return [f"{name}.nii.gz" for name in value.map_names]

    def save(self, value: Fitted, path: Path, reference: Grid | None = None) -> None:
        """`path` is a folder, which gets a file for each map."""
        with all_or_none(path) as staging:
            for name in value.map_names:
                self.save_map(value, name, staging / f"{name}.nii.gz")


class _Maps(FitKind[MapSet]):
    name, value_type, word = "maps", MapSet, "MAP"
    is_exported_whole = True

    def _encoded(self, value: MapSet, put: Put) -> Data:
        quantities = {name: each._asdict() for name, each in value.quantities.items()}
        about = {"units": dict(value.units), "facts": dict(value.facts), "quantities": quantities}
        return grid_data(value.grid) | about | {"data": put(value.data)}

    def _decoded(self, data: Data, get: Get) -> MapSet:
        quantities = {
            name: Quantity(**each | {"window": each["window"] and tuple(each["window"])})
            for name, each in data.get("quantities", {}).items()
        }
        grid = grid_from(data)
        return MapSet(get(data["data"]), grid, units=data["units"], facts=data["facts"], quantities=quantities)

    def save_map(self, value: MapSet, name: str, path: Path) -> None:
        super().save_map(value, name, path)
        if void := value.about(name).void_where:
            write_sidecar(path, {"FittedWithin": "mask.nii.gz", "VoidWhere": f"{void}.nii.gz"})

    def read(self, path: Path, reading: Reading) -> MapSet:
        raise InputError(f"{path.name} is one map, but the whole fit is needed here. Fit the scan again.")

    def outcome(self, value: MapSet, *, in_full: bool) -> Data:
        return dict(value.facts) | super().outcome(value, in_full=in_full)

    def can_be_measured(self, value: MapSet) -> bool:
        return bool(measures_of(value))


def _grid_lines(grid: Grid) -> str:
    return grid.describe().replace(" of ", "\n")


def series_details(series: Series) -> dict[str, Any]:
    return {
        "b_values": series.gradients.b_values.tolist(),
        "directions": series.gradients.directions.tolist(),
        "timings_ms": None if series.gradients.timings_ms is None else series.gradients.timings_ms.tolist(),
        "left_out": list(series.left_out),
        "acquisition": dict(series.acquisition),
        "name": series.name,
    }


def series_with(details: Mapping[str, Any], stored: Array, grid: Grid, slope: float, intercept: float) -> Series:
    return Series(
        stored,
        grid,
        Gradients(details["b_values"], details["directions"], details.get("timings_ms")),
        slope=slope,
        intercept=intercept,
        left_out=tuple(details["left_out"]),
        acquisition=details["acquisition"],
        name=details["name"],
    )


SERIES = _Series()
IMAGE = _Image()
MAP_SET = _Maps()
