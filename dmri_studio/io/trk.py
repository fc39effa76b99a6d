"""TrackVis .trk. nibabel knows the header and its corner-based millimetres; the records go in bulk."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from nibabel.orientations import aff2axcodes
from nibabel.streamlines import trk

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid, transform
from dmri_studio.core.jobs import progress, run_chunks
from dmri_studio.core.kernels.polylines import unpack_records
from dmri_studio.core.limits import require_room
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.tracts import STREAMLINES_PER_CHUNK, Tracts, offsets_from

_HEADER_BYTES, _MAX_NAMES, _NAME_BYTES = 1000, 10, 16


class NeedsReference(InputError):
    """`unplaced` is the file's grid with no place in the world, which is enough to count and measure by."""

    def __init__(self, path: Path, unplaced: Grid) -> None:
        super().__init__(
            f"{path.name} does not say where its grid lies. Give the image that it was tracked on (--reference), "
            "or open that image first."
        )
        self.unplaced = unplaced


def read(path: Path, reference: Grid | None) -> tuple[Tracts, Grid | None]:
    header, order = _read_header(path, reference)
    to_world = np.ascontiguousarray(trk.get_affine_trackvis_to_rasmm(header), float)
    width, extras = 3 + int(header["nb_scalars_per_point"]), int(header["nb_properties_per_streamline"])
    if width < 3 or extras < 0:
        raise ValueError("Negative counts.")
    require_room(2 * path.stat().st_size, path.name)
    words = np.fromfile(path, f"{order}i4", offset=_HEADER_BYTES).astype(np.int32, copy=False)
    # Each record is a count, then the points, then the streamline's own values.
    integers, place, places = words.data, 0, []
    while place < len(words) and integers[place] >= 0:
        places.append(place)
        place += 1 + integers[place] * width + extras
    if place != len(words) or header["nb_streamlines"] not in (0, len(places)):
        raise EOFError
    starts, numbers = np.array(places, np.int64), words.view(np.float32)
    counts = words[starts].astype(np.int64)
    offsets, own = offsets_from(counts), (starts + 1 + counts * width)[:, None] + np.arange(extras)
    points, along = np.empty((offsets[-1], 3), np.float32), np.empty((offsets[-1], width - 3), np.float32)

    def unpack(first: int, last: int) -> None:
        unpack_records(numbers, starts[first:last] + 1, offsets[first : last + 1], to_world, points, along)

    run_chunks(unpack, len(starts), STREAMLINES_PER_CHUNK, f"Reading {path.name}")
    tracts = Tracts(
        points,
        offsets_from(counts[counts > 0]),
        point_values=_named(along, header["scalar_name"], "scalars"),
        streamline_values=_named(numbers[own][counts > 0], header["property_name"], "properties"),
    )
    _check_within(tracts, header, to_world, path.name)
    return tracts, Grid(tuple(np.maximum(header["dimensions"], 1)), header["voxel_to_rasmm"])


def _check_within(tracts: Tracts, header: dict[str, Any], to_world: Array, name: str) -> None:
    """Some programs write world millimetres, where the format counts from the corner of the grid."""
    if not len(tracts) or header["dimensions"].min() <= 1:
        return
    sample = tracts.points_mm[:: len(tracts.points_mm) // 10_000 + 1]
    voxels = transform(np.linalg.inv(to_world), sample) / header["voxel_sizes"]
    outside = ((voxels < -1) | (voxels > header["dimensions"] + 1)).any(axis=1).mean()
    if outside > 0.5:
        warn(
            "tracts-outside",
            f"{outside:.0%} of the points of {name} lie outside the grid in its header, so they may be misplaced.",
            Cure("Check that the tracts lie on the anatomy."),
        )


def _read_header(path: Path, reference: Grid | None) -> tuple[dict[str, Any], str]:
    with path.open("rb") as file:
        raw = file.read(_HEADER_BYTES)
    order = "<" if int.from_bytes(raw[-4:], "little") == _HEADER_BYTES else ">"
    record = np.frombuffer(raw, trk.header_2_dtype.newbyteorder(order))[0]
    header = {name: record[name] for name in record.dtype.names}
    if not raw.startswith(b"TRACK") or header["hdr_size"] != _HEADER_BYTES:
        raise ValueError("Not TrackVis.")
    if not header["voxel_order"].strip():
        note(
            "voxel-order-assumed",
            f"{path.name} does not give its voxel order. It was taken as LPS, as TrackVis does.",
            Cure("Check that the tracts lie on the anatomy, and are not mirrored."),
        )
    header["voxel_order"] = header["voxel_order"].strip().upper() or b"LPS"
    if header["version"] == 1 or not header["voxel_to_rasmm"][3, 3]:
        if reference is None:
            sizes = np.diag([*header["voxel_sizes"], 1])
            raise NeedsReference(path, Grid(tuple(header["dimensions"]), sizes))
        same_voxels = np.allclose(sorted(header["voxel_sizes"]), sorted(reference.voxel_size_mm), rtol=0.01)
        if sorted(header["dimensions"]) != sorted(reference.shape) or not same_voxels:
            raise InputError(f"{path.name} was not tracked on this image, as their sizes differ. Give the right one.")
        note("tracts-placed", f"{path.name} does not say where its grid lies. It was placed by the reference image.")
        header["voxel_to_rasmm"] = reference.voxel_to_world
    return header, order


def _named(columns: Array, names: Array, rest: str) -> dict[str, Array]:
    values, used = {}, 0
    for name, count in (*map(trk.decode_value_from_name, names), (rest, columns.shape[1])):
        if (part := columns[:, used : used + count]).shape[1]:
            values[name.strip() or rest] = part[:, 0] if part.shape[1] == 1 else part
            used += count
    return values


def write(path: Path, tracts: Tracts, reference: Grid | None) -> None:
    assert reference
    header = np.zeros((), trk.header_2_dtype.newbyteorder("<"))
    along = _columns(tracts.point_values, header["scalar_name"])
    own = _columns(tracts.streamline_values, header["property_name"])
    width, extras = 3 + sum(each.shape[1] for each in along), sum(each.shape[1] for each in own)
    fields = {
        "magic_number": b"TRACK",
        "dimensions": reference.shape,
        "voxel_sizes": reference.voxel_size_mm,
        "voxel_to_rasmm": reference.voxel_to_world,
        "voxel_order": "".join(aff2axcodes(reference.voxel_to_world)),
        "nb_scalars_per_point": width - 3,
        "nb_properties_per_streamline": extras,
        "nb_streamlines": len(tracts),
        "version": 2,
        "hdr_size": _HEADER_BYTES,
    }
    for name, value in fields.items():
        header[name] = value
    to_file = np.linalg.inv(trk.get_affine_trackvis_to_rasmm(header[()]).astype(float))
    with path.open("wb") as file:
        file.write(header.tobytes())
        for first in range(0, len(tracts), STREAMLINES_PER_CHUNK):
            progress("Writing tracts", first / len(tracts))
            offsets = tracts.offsets[first : first + STREAMLINES_PER_CHUNK + 1]
            points, lines = slice(offsets[0], offsets[-1]), slice(first, first + len(offsets) - 1)
            rows = np.hstack([transform(to_file, tracts.points_mm[points]), *(each[points] for each in along)])
            counts = np.diff(offsets).astype("<i4").view("<f4")[:, None]
            inserted = np.hstack([counts, *(each[lines].astype("<f4") for each in own)])
            edges = (offsets - offsets[0]) * width
            places = np.column_stack([edges[:-1], *[edges[1:]] * extras])
            # As integers, so that no count is taken for a float and changed.
            file.write(
                np.insert(rows.astype("<f4").view("<i4").ravel(), places.ravel(), inserted.view("<i4").ravel()).data
            )


def _columns(values: Mapping[str, Array], names: Array) -> list[Array]:
    """The values as columns. Their names go into `names`."""
    if len(values) > _MAX_NAMES:
        note(
            "values-dropped",
            f"A .trk file holds {_MAX_NAMES} named values, so the others were left out. A .trx file holds all.",
        )
    columns = [each if each.ndim == 2 else each[:, None] for each in values.values()][:_MAX_NAMES]
    for number, (name, column) in enumerate(zip(values, columns, strict=False)):
        room = 20 if column.shape[1] == 1 else _NAME_BYTES
        names[number] = trk.encode_value_in_name(
            column.shape[1], name.encode("latin-1", "replace").decode("latin-1")[:room]
        )
    return columns
