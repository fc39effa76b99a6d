"""Fitted tensors as a layer."""

from pathlib import Path
from typing import Literal

import numpy as np

from dmri_studio.core.notices import collect_notices
from dmri_studio.features.tensor.files import load_tensor, save_map
from dmri_studio.features.tensor.tensor import TensorFit
from dmri_studio.io.files import stem
from dmri_studio.io.image_file import ImageFile
from dmri_studio.io.image_formats import open_image
from dmri_studio.io.tensors import LAYOUTS
from dmri_studio.study.kinds.base import Data, Get, Put
from dmri_studio.study.kinds.pictures import FitKind
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.reading import Question, Reading


class _Tensor(FitKind[TensorFit]):
    name, value_type, word = "tensor", TensorFit, "DWI"
    sets_grid = is_autosaved = True
    step_from_scan = "tensor"

    def _encoded(self, value: TensorFit, put: Put) -> Data:
        return {
            "mask": REGION.encoded(value.mask, put),
            "parameters": put(value.parameters),
            "method": value.method,
            "volumes": value.volumes,
            "raised_signals": value.raised_signals,
            "extras": {name: put(each) for name, each in value.extras.items()},
        }

    def _decoded(self, data: Data, get: Get) -> TensorFit:
        mask, parameters = REGION.decoded(data["mask"], get), get(data["parameters"])
        extras = {name: get(each) for name, each in data.get("extras", {}).items()}
        if parameters.shape != (7, mask.voxel_count) or any(e.shape != parameters.shape[1:] for e in extras.values()):
            raise ValueError("The tensors do not match their mask.")
        parameters = np.ascontiguousarray(parameters, np.float32)
        return TensorFit(mask, parameters, data["method"], tuple(data["volumes"]), data["raised_signals"], extras)

    def claim(self, file: ImageFile) -> Literal["stated", "possible", ""]:
        return "stated" if file.tensor_layout else "possible" if file.volume_count == 6 else ""

    def read(self, path: Path, reading: Reading) -> TensorFit:
        return load_tensor(path, layout=reading.tensor_layout)

    def opened(self, path: Path, reading: Reading) -> tuple[TensorFit, Data] | None:
        with collect_notices():
            layout = reading.tensor_layout or open_image(path).tensor_layout
        if not layout and reading.ask:
            text = f"{path.name} has six volumes. If they are tensors, which tool wrote them?"
            likely = "fsl" if stem(path).endswith("_tensor") else "mrtrix"
            layout = reading.ask(Question(text, {**LAYOUTS, "": "They are not tensors"}, [likely]))[0]
        return (load_tensor(path, layout=layout), {"layout": layout}) if layout else None

    def save_map(self, value: TensorFit, name: str, path: Path) -> None:
        save_map(value, name, path)


TENSOR = _Tensor()
