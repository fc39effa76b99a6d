"""FODs as a layer. Its kind is not the tensors', so only steps that name it are offered it."""

from pathlib import Path
from typing import Literal

import numpy as np

from dmri_studio.core.errors import counted
from dmri_studio.core.grid import Grid
from dmri_studio.features.fod.files import (
    content_of,
    file_names,
    filled_rows,
    load_fod,
    may_hold_orientations,
    save_fod,
)
from dmri_studio.features.fod.fod import FodFit, Responses
from dmri_studio.features.fod.harmonics import order_of
from dmri_studio.io.files import stem
from dmri_studio.io.gradients import find_gradient_files
from dmri_studio.io.image_file import ImageFile
from dmri_studio.study.kinds.base import Data, Get, Put
from dmri_studio.study.kinds.pictures import FitKind
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.reading import Reading


class _Fod(FitKind[FodFit]):
    name, value_type, word, icon, manual = "fod", FodFit, "FOD", "asterisk", "fod"
    is_exported_whole = True

    def _encoded(self, value: FodFit, put: Put) -> Data:
        responses = value.responses
        return {
            "mask": REGION.encoded(value.mask, put),
            "coefficients": put(value.coefficients) if value.order else None,
            "peaks": put(value.peaks),
            "tissues": {name: put(each) for name, each in value.tissues.items()},
            "method": value.method,
            "volumes": value.volumes,
            "responses": responses
            and {
                "b_values": responses.b_values.tolist(),
                "coefficients": {name: each.tolist() for name, each in responses.coefficients.items()},
                "voxel_counts": dict(responses.voxel_counts),
            },
        }

    def _decoded(self, data: Data, get: Get) -> FodFit:
        mask, peaks = REGION.decoded(data["mask"], get), np.ascontiguousarray(get(data["peaks"]), np.float32)
        coefficients = np.ascontiguousarray(
            get(data["coefficients"]) if data["coefficients"] else peaks[:, 0, :0], "f4"
        )
        tissues, columns = {name: get(each) for name, each in data["tissues"].items()}, coefficients.shape[1]
        lengths = {len(each) for each in (peaks, coefficients, *tissues.values())}
        if lengths != {mask.voxel_count} or peaks.shape[2:] != (3,) or (columns and not order_of(columns)):
            raise ValueError("The FODs do not match their mask.")
        if responses := data["responses"]:
            rows = {name: np.array(each, float) for name, each in responses["coefficients"].items()}
            responses = Responses(np.array(responses["b_values"], float), rows, responses["voxel_counts"])
        return FodFit(mask, coefficients, peaks, tissues, data["method"], tuple(data["volumes"]), responses)

    def claim(self, file: ImageFile) -> Literal["stated", "possible", ""]:
        """By its values. Three volumes are more often one vector or a colour, and six a tensor."""
        if file.volume_count <= 6 or file.gradients is not None or not may_hold_orientations(file.volume_count):
            return ""
        if any(each.name.startswith(stem(file.path)) for each in find_gradient_files(file.path).named):
            return ""
        return "stated" if content_of(filled_rows(file)[1]) else ""

    def read(self, path: Path, reading: Reading) -> FodFit:
        return load_fod(path)

    def save(self, value: FodFit, path: Path, reference: Grid | None = None) -> None:
        save_fod(value, path)

    def file_names(self, value: FodFit) -> list[str]:
        return file_names(value)

    def summary(self, value: FodFit) -> str:
        what = f"{value.method or 'FODs'}, order {value.order}" if value.order else "peaks alone"
        return f"{counted(value.mask.voxel_count, 'voxel')}: {what}"

    def facts(self, value: FodFit) -> Data:
        volumes = value.coefficients.shape[1] or value.peaks[0].size
        return super().facts(value) | {"volumes": volumes, "order": value.order or None}

    def outcome(self, value: FodFit, *, in_full: bool) -> Data:
        return {"method": value.method, "order": value.order} | super().outcome(value, in_full=in_full)


FOD = _Fod()
