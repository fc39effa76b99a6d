"""MRtrix's .mif, .mif.gz and .mih: a text header, then voxels in the order that `layout` gives."""

import gzip
import math
import re
import sys
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from io import BufferedIOBase
from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.limits import require_room
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.io.components import component_in
from dmri_studio.io.files import ending, replacing
from dmri_studio.io.gradients import mrtrix_gradients
from dmri_studio.io.image_file import Block, ImageFile, Stored, write_block
from dmri_studio.io.sidecar import known_fields

_MAX_LINES, _MAX_LINE_BYTES = 200_000, 2**16


def read_keys(file: BufferedIOBase, first_line: bytes) -> dict[str, list[str]]:
    """The header that images and tracts share. A key may come many times, and in any case."""
    if not file.readline(100).startswith(first_line):
        raise ValueError("Not from MRtrix.")
    keys = defaultdict(list)
    for _ in range(_MAX_LINES):
        line = file.readline(_MAX_LINE_BYTES).decode("utf-8", errors="replace")
        if not line or line.strip() == "END":
            break
        key, _, value = line.partition("#")[0].partition(":")
        keys[key.strip().lower()].append(value.strip())
    return dict(keys)


def number_type(name: str) -> np.dtype[Any]:
    match = re.fullmatch(r"(u?int|float)(8|16|32|64)(le|be)?", name.lower())
    if not match:
        raise InputError(f"Its values are of type {name}. Convert it to a real type with mrconvert.")
    return np.dtype(match[1] + match[2]).newbyteorder(">" if match[3] == "be" else "<")


def read(path: Path) -> ImageFile:
    zipped = ending(path) == ".mif.gz"
    with gzip.open(path) if zipped else path.open("rb") as file:
        keys = read_keys(file, b"mrtrix image")
    if keys["datatype"][0].lower().startswith("cfloat"):
        raise InputError(f"{path.name} holds complex voxels. Take their magnitude first, with mrcalc -abs.")
    if len(keys["file"]) > 1:
        raise InputError(f"{path.name} keeps its voxels in many files. Save it as one .mif file with mrconvert.")

    def numbers(key: str) -> Array:
        return np.array([line.split(",") for line in keys[key]], float)

    sizes = [int(size) for size in keys["dim"][0].split(",")]
    layout = [each.strip() for each in keys["layout"][0].split(",")]
    layout += [str(len(layout) + extra) for extra in range(3 - len(sizes))]
    sizes += [1] * (3 - len(sizes))
    fastest_first = np.argsort([abs(int(each)) for each in layout], kind="stable").tolist()
    backward = [each.startswith("-") for each in layout]  # −0 differs from +0.
    # The grid follows the stored order, as that of the NIfTI file it came from did: FSL's vectors refer to that.
    spatial = [axis for axis in fastest_first if axis < 3]
    matrix = np.eye(4)
    voxel_mm = np.array([*numbers("vox")[0], 1, 1][:3])
    if "transform" in keys:
        matrix[:3] = numbers("transform")[:3]
    else:  # MRtrix puts the centre at the origin.
        warn(
            "orientation-unknown", f"{path.name} does not say how it lies in the scanner. Left and right may be wrong."
        )
        matrix[:3, 3] = -voxel_mm * (np.array(sizes[:3]) - 1) / 2
    matrix[:3, :3] *= voxel_mm
    for axis in (each for each in range(3) if backward[each]):
        matrix[:, 3] += matrix[:, axis] * (sizes[axis] - 1)
        matrix[:, axis] *= -1
    grid = Grid(tuple(sizes[axis] for axis in spatial), matrix[:, [*spatial, 3]])
    (place,) = keys["file"]
    name, offset = place.rsplit(None, 1) if place.split()[-1].isdigit() else (place, "0")
    data_path, bits = path if name == "." else path.parent / name, keys["datatype"][0].lower() == "bit"
    shape = tuple(sizes[axis] for axis in fastest_first)
    packed = ((math.prod(sizes) + 7) // 8,), np.dtype(np.uint8)
    count, dtype = packed if bits else (shape, number_type(keys["datatype"][0]))
    block = Block(data_path, count, dtype, zipped=zipped, skip=int(offset)).checked()

    def read_stored() -> Array:
        require_room(block.size_bytes * (9 if bits else 2), path.name)
        data = block.read()
        if bits:
            data = np.unpackbits(data, count=math.prod(sizes)).reshape(shape, order="F")
        data = data.transpose([fastest_first.index(axis) for axis in (*spatial, *range(3, len(sizes)))])
        data = np.flip(data, tuple(axis for axis in range(3, len(sizes)) if backward[axis]))
        return data.reshape((*grid.shape, -1), order="F")

    volumes = math.prod(sizes[3:])
    intercept, slope = numbers("scaling")[0] if "scaling" in keys else (0.0, 1.0)
    if dtype.kind == "f" and (intercept, slope) != (0, 1):
        note("floats-scaled", f"The scaling in {path.name} was applied. MRtrix itself may ignore it for floats.")
    history = " ".join([line for line in keys.get("command_history", ()) if "mrconvert" not in line][-1:])
    fields = {key: values[0] for key, values in keys.items()}
    if "pe_scheme" in keys:
        fields |= _phase_encoding(numbers("pe_scheme"), path.name)
    # The header's own axes are those of `dim`, whatever the layout.
    for key in ("phaseencodingdirection", "phaseencodingaxis", "sliceencodingdirection"):
        if match := re.fullmatch("([ijk])(-?)", fields.pop(key, "")):
            axis = "ijk".index(match[1])
            is_backward = bool(match[2]) != backward[axis] and key.endswith("direction")
            fields[key] = "ijk"[spatial.index(axis)] + "-" * is_backward
    component = component_in({key: " ".join(values) for key, values in keys.items()})
    is_tensor = volumes == 6 and ("tensor_layout" in keys or "dwi2tensor" in history)
    table = numbers("dw_scheme") if "dw_scheme" in keys and not is_tensor else None
    return ImageFile(
        path,
        grid,
        volumes,
        read_stored,
        slope=float(slope),
        intercept=float(intercept),
        data_path=None if name == "." else data_path,
        # MRtrix's own commands leave a scan's table in the maps that they derive from it.
        gradients=mrtrix_gradients(table, path) if table is not None and len(table) == volumes else None,
        acquisition=known_fields(fields),
        tensor_layout="mrtrix" * is_tensor,
        components=(component,) * volumes if component else (),
    )


def _phase_encoding(scheme: Array, name: str) -> dict[str, str]:
    """From a row for each volume: its direction along the header's axes, and perhaps its readout time."""
    if np.ptp(scheme[:, :3], axis=0).any():
        warn(
            "runs-differ",
            f"The volumes of {name} differ in phase encoding, and so in distortion, which biases the fit.",
            Cure("Split it by phase encoding, and use one part as the reversed image."),
        )
        return {"phaseencodingdirection": ""}
    axis = int(np.argmax(np.abs(scheme[0, :3])))
    fields = {"phaseencodingdirection": "ijk"[axis] + "-" * bool(scheme[0, axis] < 0)} if scheme[0, axis] else {}
    if scheme.shape[1] > 3 and np.allclose(scheme[:, 3], scheme[0, 3], rtol=0.01):
        fields["totalreadouttime"] = str(scheme[0, 3])
    return fields


def write(path: Path, image: Stored) -> None:
    def listed(values: Iterable[float]) -> str:
        return ",".join(f"{value:.17g}" for value in values)

    if image.data.dtype.kind == "f" and (image.slope, image.intercept) != (1, 0):  # MRtrix scales only integers.
        image = replace(image, data=image.data * float(image.slope) + float(image.intercept), slope=1.0, intercept=0.0)
    data, grid = image.data, image.grid
    order = {"little": "LE", "big": "BE"}[sys.byteorder] * (data.dtype.itemsize > 1)
    lines = [
        "mrtrix image",
        f"dim: {listed(data.shape)}",
        f"vox: {listed([*grid.voxel_size_mm, 1][: data.ndim])}",
        f"layout: {','.join(f'+{axis}' for axis in range(data.ndim))}",
        f"datatype: {data.dtype.name.capitalize().replace('Ui', 'UI')}{order}",
        *(f"transform: {listed(row)}" for row in np.column_stack([grid.unit_axes, grid.voxel_to_world[:3, 3]])),
        f"scaling: {listed([image.intercept, image.slope])}",
        *(f"{key}: {' '.join(str(value).split())}" for key, value in image.acquisition.items()),
        *[f"tensor_layout: {image.tensor_layout}"] * bool(image.tensor_layout),
    ]
    if (table := image.gradients) is not None:
        lines += [f"dw_scheme: {listed(row)}" for row in np.column_stack([table.directions, table.b_values])]
    text = "\n".join(lines)
    offset = (len(text.encode()) + 64) // 16 * 16
    with replacing(path) as temporary:
        header = f"{text}\nfile: . {offset}\nEND\n".encode().ljust(offset, b"\0")
        write_block(temporary, header, data, zipped=ending(path) == ".mif.gz")
