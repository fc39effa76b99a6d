"""The kind of transforms."""

from pathlib import Path

from dmri_studio.core.grid import Grid
from dmri_studio.core.transforms import Affine, Chain, Transform, Warp
from dmri_studio.io.matrices import load_transform, save_transform
from dmri_studio.study.kinds.base import Data, Get, Kind, Put, grid_data, grid_from
from dmri_studio.study.reading import Reading


class _Transform(Kind[Transform]):
    name, value_type, word, icon, manual = "transform", Transform, "MATRIX", "vector-combine", "correction"
    endings, patterns = (".txt",), "Matrices (*.txt)"

    def _encoded(self, value: Transform, put: Put) -> Data:
        if isinstance(value, Affine):
            return {"matrix": value.matrix.tolist()}
        if isinstance(value, Warp):
            return grid_data(value.grid) | {"forward_mm": put(value.forward_mm), "backward_mm": put(value.backward_mm)}
        assert isinstance(value, Chain)
        return {"parts": [self._encoded(each, put) for each in value.parts]}

    def _decoded(self, data: Data, get: Get) -> Transform:
        if "matrix" in data:
            return Transform.from_matrix(data["matrix"])
        if "parts" in data:
            return Chain(tuple(self._decoded(each, get) for each in data["parts"]))
        return Warp(grid_from(data), get(data["forward_mm"]), get(data["backward_mm"]))

    def read(self, path: Path, reading: Reading) -> Transform:
        return load_transform(path)

    def save(self, value: Transform, path: Path, reference: Grid | None = None) -> None:
        save_transform(value, path)

    def summary(self, value: Transform) -> str:
        return (
            "A warp" if not isinstance(value, Affine) else "A rigid movement" if value.is_rigid else "An affine matrix"
        )

    def facts(self, value: Transform) -> Data:
        return {"matrix": value.matrix.round(6).tolist()} if isinstance(value, Affine) else {}


TRANSFORM = _Transform()
