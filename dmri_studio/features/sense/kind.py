"""Coil data as a layer."""

from pathlib import Path

from dmri_studio.core.errors import counted
from dmri_studio.features.sense.coil_data import CoilData
from dmri_studio.features.sense.files import ENDINGS, load_coils
from dmri_studio.study.kinds.base import Data, Get, Kind, Put
from dmri_studio.study.reading import Reading

_ARRAYS = ("data", "noise", "calibration", "voxel_to_world")


class _Coils(Kind[CoilData]):
    name, value_type, icon, manual = "coils", CoilData, "sine-wave", "sense"
    patterns = f"Coil data (*{' *'.join(ENDINGS)})"

    def _encoded(self, value: CoilData, put: Put) -> Data:
        arrays = {name: put(each) for name in _ARRAYS if (each := getattr(value, name)) is not None}
        return {name: getattr(value, name) for name in ("phase_axis", "encoded_in_3d", "readout", "name")} | arrays

    def _decoded(self, data: Data, get: Get) -> CoilData:
        arrays: Data = {name: get(data[name]) for name in _ARRAYS if name in data}
        return CoilData(**data | arrays)

    def read(self, path: Path, reading: Reading) -> CoilData:
        return load_coils(path)

    def summary(self, value: CoilData) -> str:
        return f"{' × '.join(map(str, value.data.shape[:3]))}, {counted(value.coil_count, 'coil')}"

    def facts(self, value: CoilData) -> Data:
        return {"shape": list(value.data.shape[:3]), "coils": value.coil_count}


COILS = _Coils()
