"""MRtrix's .mif, .mif.gz and .mih: a text header, then voxels in the order that `layout` gives."""

import gzip
import math
import re
import sys
from collections import defaultdict
from collections.abc import Iterable
from io import BufferedIOBase
from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.limits import require_room
from dmri_studio.io.files import ending, replacing
from dmri_studio.io.gradients import mrtrix_gradients
from dmri_studio.io.image_file import Block, ImageFile, Stored, write_block
from dmri_studio.io.sidecar import known_fields

_MAX_LINES, _MAX_LINE_BYTES = 200_000, 2**16


def read_keys(file: BufferedIOBase, first_line: bytes) -> dict[str, list[str]]:
    """The header that images and tracts share. A key may come many times."""
    if not file.readline(100).startswith(first_line):
        raise ValueError("Not from MRtrix.")
    keys = defaultdict(list)
    for _ in range(_MAX_LINES):
        line = file.readline(_MAX_LINE_BYTES).decode("utf-8", errors="replace")
        if not line or line.strip() == "END":
            break
        key, _, value = line.partition("#")[0].partition(":")
        keys[key.strip()].append(value.strip())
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
    matrix[:3] = numbers("transform")[:3]
    matrix[:3, :3] *= [*numbers("vox")[0], 1, 1][:3]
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
    history = " ".join([line for line in keys.get("command_history", ()) if "mrconvert" not in line][-1:])
    acquisition = known_fields({key: values[0] for key, values in keys.items()})
    if match := re.fullmatch("([ijk])(-?)", str(acquisition.pop("PhaseEncodingDirection", ""))):
        axis = "ijk".index(match[1])
        acquisition["PhaseEncodingDirection"] = "ijk"[spatial.index(axis)] + "-" * (bool(match[2]) != backward[axis])
    is_tensor = volumes == 6 and ("tensor_layout" in keys or "dwi2tensor" in history)
    table = numbers("dw_scheme") if "dw_scheme" in keys and volumes > 1 and not is_tensor else None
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
        acquisition=acquisition,
        tensor_layout="mrtrix" * is_tensor,
    )


def write(path: Path, image: Stored) -> None:
    def listed(values: Iterable[float]) -> str:
        return ",".join(f"{value:.17g}" for value in values)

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
