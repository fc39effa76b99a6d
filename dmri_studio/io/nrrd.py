"""NRRD and NHDR, with Slicer's gradients and tensors. pynrrd parses the header."""

import bz2
import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.limits import require_room
from dmri_studio.core.notices import note, warn
from dmri_studio.core.series import Gradients
from dmri_studio.io.files import ending, replacing, stem
from dmri_studio.io.image_file import Block, ImageFile, Stored, write_block
from dmri_studio.io.tensors import MATRIX_ENTRIES, turned_tensors

_SPACES = {"ras": (1, 1, 1), "las": (-1, 1, 1), "lps": (-1, -1, 1)}
_TYPES = {
    "i1": "int8,signed char,int8_t",
    "u1": "uint8,uchar,unsigned char,uint8_t",
    "i2": "int16,short,short int,signed short,signed short int,int16_t",
    "u2": "uint16,ushort,unsigned short,unsigned short int,uint16_t",
    "i4": "int32,int,signed int,int32_t",
    "u4": "uint32,uint,unsigned int,uint32_t",
    "i8": "int64,longlong,long long,long long int,signed long long,signed long long int,int64_t",
    "u8": "uint64,ulonglong,unsigned long long,unsigned long long int,uint64_t",
    "f4": "float",
    "f8": "double",
}
# Where xx yy zz xy xz yz lie. The masked kinds start with a confidence.
_TENSOR_KINDS = {
    "3d-matrix": [0, 4, 8, 1, 2, 5],
    "3d-masked-matrix": [1, 5, 9, 2, 3, 6],
    "3d-symmetric-matrix": [0, 3, 5, 1, 2, 4],
    "3d-masked-symmetric-matrix": [1, 4, 6, 2, 3, 5],
}
_UNITS = {
    1.0: ",mm,millimeter,millimeters,millimetre,millimetres",
    10.0: "cm,centimeter,centimeters,centimetre,centimetres",
    1000.0: "m,meter,meters,metre,metres",
    0.001: "um,µm,μm,micron,microns,micrometer,micrometers,micrometre,micrometres",
}
_MM_PER_UNIT = {name: size for size, names in _UNITS.items() for name in names.split(",")}
_MAX_HEADER_BYTES = 8 * 2**20


def read(path: Path) -> ImageFile:
    header, data_start = _header(path)
    sizes = tuple(map(int, header["sizes"]))
    grid, spatial, to_ras = _grid(header, sizes, path.name)
    others = [axis for axis in range(len(sizes)) if axis not in spatial]
    block = _block(header, path, sizes, data_start)

    def read_stored() -> Array:
        data = block.read() if header["encoding"] in ("raw", "gzip", "gz") else _read_slowly(header, path, block)
        return data.transpose(*spatial, *others).reshape((*grid.shape, -1), order="F")

    volumes = math.prod(sizes[axis] for axis in others)
    # The header's triples are the columns of the matrix.
    frame = to_ras @ np.array(header.get("measurement frame", np.eye(3)), float).T
    file = ImageFile(path, grid, volumes, read_stored, data_path=None if block.path == path else block.path)
    kind = header["kinds"][others[0]].lower() if others and "kinds" in header else ""
    if "complex" in (each.lower() for each in header.get("kinds", ())):
        raise InputError(f"{path.name} holds complex voxels. Export a magnitude image instead.")
    if "measurement frame" not in header and (kind in _TENSOR_KINDS or "DWMRI_b-value" in header):
        note(
            "frame-assumed",
            f"{path.name} has no measurement frame. Its directions were taken to be in the axes of its space.",
        )
    if kind in _TENSOR_KINDS:

        def read_tensors() -> Array:
            stored = read_stored()
            trusted = stored[..., :1] >= 0.5 if "masked" in kind else True
            return turned_tensors(stored[..., _TENSOR_KINDS[kind]] * trusted, frame)

        return replace(file, volume_count=6, read_stored=read_tensors, tensor_layout="mrtrix")
    return replace(file, gradients=_gradients(header, frame, volumes, path.name))


def _header(path: Path) -> tuple[dict[str, Any], int]:
    lines = []
    with path.open("rb") as file:
        while (line := file.readline(_MAX_HEADER_BYTES)).strip() and file.tell() < _MAX_HEADER_BYTES:
            lines.append(line.decode("utf-8-sig", errors="replace").rstrip())
        data_start = file.tell()
    # Slicer repeats fields as key:=value pairs, and pynrrd would take them for duplicates.
    kept = [line for line in lines if ":=" not in line or line.startswith("DWMRI")]
    header = nrrd.read_header(kept)
    for key in ("encoding", "endian"):  # Their words may be in any case.
        header[key] = header.get(key, "").lower()
    spaced = {"datafile": "data file", "byteskip": "byte skip", "lineskip": "line skip"}
    return {spaced.get(key, key): value for key, value in header.items()}, data_start


def _grid(header: dict[str, Any], sizes: tuple[int, ...], name: str) -> tuple[Grid, list[int], Array]:
    words = header.get("space", "").lower().removesuffix("-time").split("-")
    space = words[0] if len(words) == 1 else "".join(word[0] for word in words)
    if space not in _SPACES or "space directions" not in header:
        warn(
            "orientation-unknown",
            f"{name} does not say how it lies in the scanner. It was taken as LPS: left and right may be wrong.",
        )
    to_ras = np.diag(_SPACES.get(space, _SPACES["lps"])).astype(float)
    if "space directions" in header:
        rows = [np.full(3, np.nan) if row is None else row for row in header["space directions"]]
        spatial = [axis for axis, row in enumerate(rows) if np.isfinite(row).all()]
        directions = np.array([rows[axis] for axis in spatial])
    else:
        kinds = header.get("kinds", ["domain"] * len(sizes))
        spatial = [axis for axis, kind in enumerate(kinds) if kind in ("domain", "space")][:3]
        directions = np.diag(np.nan_to_num(header.get("spacings", np.ones(len(sizes))), nan=1.0)[spatial])
    matrix = np.eye(4)
    matrix[:3] = to_ras @ np.column_stack([directions.T, header.get("space origin", np.zeros(3))])
    if "space directions" in header and "space origin" not in header:
        note("origin-assumed", f"{name} has no origin. Its first voxel was put at 0, so it may not meet other images.")
    units = header.get("space units") or [each for at, each in enumerate(header.get("units", ())) if at in spatial]
    for row, unit in enumerate(units[:3]):
        if (size := _MM_PER_UNIT.get(unit.strip('"').lower())) is None:
            warn("unit-unknown", f"{name} gives its lengths in “{unit}”. They were taken as millimetres.")
        matrix[row] *= size or 1.0
    return Grid(tuple(sizes[axis] for axis in spatial), matrix), spatial, to_ras


def _block(header: dict[str, Any], path: Path, sizes: tuple[int, ...], data_start: int) -> Block:
    code = next(code for code, names in _TYPES.items() if header["type"].lower() in names.split(","))
    dtype = np.dtype(code).newbyteorder(">" if header.get("endian") == "big" else "<")
    is_text = header["encoding"] in ("ascii", "text", "txt")
    if dtype.itemsize > 1 and not is_text and header.get("endian") not in ("little", "big"):
        note("byte-order-assumed", f"{path.name} does not give its byte order. It was taken as little-endian.")
    name = header.get("data file", "")
    if name.startswith("LIST") or ("%" in name and not (path.parent / name).is_file()):
        raise InputError(f"{path.name} keeps its voxels in many files. Save it as one .nrrd file in 3D Slicer.")
    data_path, start = (path.parent / name, 0) if name else (path, data_start)
    if not data_path.is_file():
        raise InputError(f"{path.name} keeps its voxels in {name}, which is missing. Put the two in one folder.")
    with data_path.open("rb") as file:
        file.seek(start)
        for _ in range(header.get("line skip", 0)):
            if not file.readline(_MAX_HEADER_BYTES):
                raise EOFError
        block = Block(data_path, sizes, dtype, file.tell(), header["encoding"] in ("gzip", "gz"))
        if header["encoding"] not in ("raw", "gzip", "gz"):
            return replace(block, skip=header.get("byte skip", 0))
        if (skip := header.get("byte skip", 0)) == -1:  # The voxels are the file's last bytes.
            file.seek(-4, 2)
            length = int.from_bytes(file.read(4), "little")  # A gzip stream ends with its length, modulo 2³².
            skip = (length - block.size_bytes) % 2**32 if block.zipped else file.tell() - block.start - block.size_bytes
    return replace(block, skip=skip).checked()


def _read_slowly(header: dict[str, Any], path: Path, block: Block) -> Array:
    """Text and bzip2, which are rare."""
    require_room(3 * block.size_bytes, path.name)
    with block.path.open("rb") as file:
        file.seek(block.start)
        if header["encoding"] in ("bzip2", "bz2"):
            (unpacked := bz2.BZ2File(file)).seek(*((block.skip, 0) if block.skip >= 0 else (-block.size_bytes, 2)))
            values = np.frombuffer(unpacked.read(block.size_bytes), block.dtype)
        elif header["encoding"] in ("ascii", "text", "txt"):
            values = np.array(file.read()[block.skip :].split(), float)
        else:
            raise InputError(f"{path.name} is encoded as {header['encoding']}. Save it as raw or gzip.")
    return values.astype(block.dtype.newbyteorder("=")).reshape(block.shape, order="F")


def _gradients(header: dict[str, Any], frame: Array, volumes: int, name: str) -> Gradients | None:
    """Each vector's squared length, over the greatest, scales the one b-value."""
    if "DWMRI_b-value" not in header:
        return None
    vectors: list[Array] = []
    while len(vectors) < volumes:
        number = f"{len(vectors):04d}"
        if text := header.get(f"DWMRI_gradient_{number}"):
            vector = np.array(text.split(), float)
        elif text := header.get(f"DWMRI_B-matrix_{number}"):
            values, axes = np.linalg.eigh(np.array(text.split(), float)[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]])
            vector = axes[:, -1] * np.sqrt(max(values.sum(), 0))
        else:
            raise InputError(f"{name} has {volumes} volumes, but no gradient {number}. Export it again.")
        vectors += [np.nan_to_num(vector)] * int(np.clip(int(header.get(f"DWMRI_NEX_{number}", 1)), 1, volumes))
    if len(vectors) > volumes or {f"DWMRI_gradient_{volumes:04d}", f"DWMRI_B-matrix_{volumes:04d}"} & {*header}:
        raise InputError(
            f"{name} has more gradients than its {volumes} volumes, so they may not match. Export it again."
        )
    squares = np.square(vectors[:volumes]).sum(axis=1)
    if squares.any() and squares.max() < 0.98:
        note(
            "b-values-scaled",
            f"The longest gradient of {name} has the length {np.sqrt(squares.max()):.3g}. It was given the whole "
            f"b-value, {header['DWMRI_b-value'].strip()}, and the others less by their squared lengths.",
        )
    return Gradients(
        float(header["DWMRI_b-value"]) * squares / (squares.max() or 1), np.array(vectors[:volumes]) @ frame.T
    )


def write(path: Path, image: Stored) -> None:
    """In RAS. NRRD has no scale factor, so scaled voxels become float32."""

    def triple(values: Array) -> str:
        return f"({','.join(f'{value:.17g}' for value in values)})"

    data, matrix = image.data, image.grid.voxel_to_world
    if (image.slope, image.intercept) != (1, 0):
        data = data.astype(np.float32) * np.float32(image.slope) + np.float32(image.intercept)
    kinds, directions = ["space"] * 3, [triple(column) for column in matrix[:3, :3].T]
    if image.tensor_layout:  # Slicer wants the nine entries first.
        data, kinds, directions = (
            np.moveaxis(data[..., MATRIX_ENTRIES.ravel()], 3, 0),
            ["3D-matrix", *kinds],
            ["none", *directions],
        )
    elif data.ndim == 4:
        kinds, directions = [*kinds, "list"], [*directions, "none"]
    lines = [
        "NRRD0005",
        f"type: {_TYPES[data.dtype.str[1:]].split(',')[0]}",
        f"dimension: {data.ndim}",
        "space: right-anterior-superior",
        f"sizes: {' '.join(map(str, data.shape))}",
        f"space directions: {' '.join(directions)}",
        f"kinds: {' '.join(kinds)}",
        f"endian: {sys.byteorder}",
        "encoding: gzip",
        f"space origin: {triple(matrix[:3, 3])}",
        "measurement frame: (1,0,0) (0,1,0) (0,0,1)",
    ]
    if (table := image.gradients) is not None:
        if (table.b_values[~table.directions.any(axis=1)] > 0).any():
            note(
                "b-values-dropped",
                f"NRRD cannot hold a b-value without a direction, so such volumes of {path.name} have b = 0.",
            )
        highest = table.b_values.max()
        vectors = table.directions * np.sqrt(table.b_values / (highest or 1))[:, None]
        lines += ["modality:=DWMRI", f"DWMRI_b-value:={highest:.10g}"]
        lines += [f"DWMRI_gradient_{n:04d}:={x:.10g} {y:.10g} {z:.10g}" for n, (x, y, z) in enumerate(vectors)]
    with replacing(path) as temporary:
        if ending(path) == ".nrrd":
            write_block(temporary, b"", data, zipped=True, plain_header="\n".join([*lines, "\n"]).encode())
            return
        with replacing(path.with_name(f"{stem(path)}.raw.gz")) as voxels:
            write_block(voxels, b"", data, zipped=True)
            temporary.write_bytes("\n".join([*lines, f"data file: {stem(path)}.raw.gz\n"]).encode())
