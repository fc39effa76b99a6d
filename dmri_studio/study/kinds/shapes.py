"""The kinds that are drawn over pictures: regions and tracts."""

from pathlib import Path

import numpy as np

from dmri_studio.core.errors import counted
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region, Sphere
from dmri_studio.core.tracts import Tracts
from dmri_studio.io.files import ending
from dmri_studio.io.image_formats import WRITABLE
from dmri_studio.io.images import load_region, save_region
from dmri_studio.io.tables import save_table, streamline_table
from dmri_studio.io.tracts import ENDINGS as TRACT_ENDINGS
from dmri_studio.io.tracts import load_tracts, save_tracts
from dmri_studio.study.kinds.base import Data, Get, Kind, Put, grid_data, grid_facts, grid_from
from dmri_studio.study.reading import Reading


class _Region(Kind[Region]):
    name, value_type, word, icon, manual = "region", Region, "REGION", "circle", "regions"
    endings, rank = WRITABLE, 1
    is_drawn = has_grid = is_marked = is_autosaved = True

    def _encoded(self, value: Region, put: Put) -> Data:
        data = grid_data(value.grid) | {"corner": value.corner.tolist(), "box": put(value.box)}
        if isinstance(value, Sphere):
            data["sphere"] = {"centre_mm": value.centre_mm.tolist(), "radius_mm": value.radius_mm}
        return data

    def _decoded(self, data: Data, get: Get) -> Region:
        if "sphere" in data:
            return Sphere(grid_from(data), **data["sphere"])
        box, mask = get(data["box"]), np.zeros(data["shape"], bool)
        mask[tuple(slice(at, at + size) for at, size in zip(data["corner"], box.shape, strict=True))] = box
        return Region(mask, grid_from(data))

    def read(self, path: Path, reading: Reading) -> Region:
        return load_region(path)

    def save(self, value: Region, path: Path, reference: Grid | None = None) -> None:
        save_region(value, path)

    def summary(self, value: Region) -> str:
        return f"{counted(value.voxel_count, 'voxel')} · {value.volume_ml:,.2f} ml"

    def facts(self, value: Region) -> Data:
        return grid_facts(value.grid) | {"voxels": value.voxel_count, "volume_ml": value.volume_ml}

    def outcome(self, value: Region, *, in_full: bool) -> Data:
        return {"voxels": value.voxel_count}

    def named(self, value: Region, name: str) -> Region:
        return value.named(f"“{name}”")

    def has_content(self, value: Region) -> bool:
        return value.voxel_count > 0

    def can_be_measured(self, value: Region) -> bool:
        return True


class _Tracts(Kind[Tracts]):
    name, value_type, word, icon, manual = "tracts", Tracts, "TRACTS", "chart-sankey-variant", "tracts"
    endings, rank = (*TRACT_ENDINGS, ".csv"), 2
    is_drawn = is_marked = True

    def _encoded(self, value: Tracts, put: Put) -> Data:
        return {
            "points_mm": put(value.points_mm),
            "offsets": put(value.offsets),
            "point_values": {name: put(each) for name, each in value.point_values.items()},
            "streamline_values": {name: put(each) for name, each in value.streamline_values.items()},
        }

    def _decoded(self, data: Data, get: Get) -> Tracts:
        return Tracts(
            get(data["points_mm"]),
            get(data["offsets"]),
            point_values={name: get(each) for name, each in data["point_values"].items()},
            streamline_values={name: get(each) for name, each in data["streamline_values"].items()},
        )

    def read(self, path: Path, reading: Reading) -> Tracts:
        return load_tracts(path, reference=reading.reference)

    def save(self, value: Tracts, path: Path, reference: Grid | None = None) -> None:
        """A .csv file gets a row for each streamline."""
        if ending(path) == ".csv":
            save_table(streamline_table(value), path)
        else:
            save_tracts(value, path, reference=reference)

    def summary(self, value: Tracts) -> str:
        return counted(len(value), "streamline")

    def facts(self, value: Tracts) -> Data:
        return {
            "streamlines": len(value),
            "points": len(value.points_mm),
            "length_mean_mm": float(value.lengths_mm.mean()) if len(value) else None,
            "values": sorted({*value.point_values, *value.streamline_values}),
        }

    def outcome(self, value: Tracts, *, in_full: bool) -> Data:
        return {"streamlines": len(value)}

    def can_be_measured(self, value: Tracts) -> bool:
        return True

    def bytes_held(self, value: Tracts) -> int:
        return int(value.points_mm.nbytes)


REGION = _Region()
TRACTS = _Tracts()
