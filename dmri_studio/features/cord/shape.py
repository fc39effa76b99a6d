"""The cord's area and diameters, perpendicular to its centre line."""

from typing import Any

import numpy as np

from dmri_studio.core.errors import counted
from dmri_studio.core.image import Region, require_voxels
from dmri_studio.core.morphology import main_parts
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.summary import summarise
from dmri_studio.core.table import Table, column, distinct, place_cells, places_of, table_of
from dmri_studio.features.cord.centre_line import centre_line
from dmri_studio.features.cord.levels import levels_along

_SIZES = ("area_mm2", "left_right_mm", "front_back_mm")
_POSSIBLE_MM2, _COARSEST_MM = (18, 200), 2.1
TISSUES = ("grey_mm2", "white_mm2")


def shape_table(cord: Region, landmarks: Table | None, grey: Region | None = None) -> Table:
    """The diameters are those of the ellipse with the cross-section's second moments."""
    cord = _without_islands(require_voxels(cord))
    centre, grid = centre_line(cord), cord.grid
    line, frames, points = centre.line, centre.frames(), grid.to_world(cord.voxels())
    levels = levels_along(line, landmarks)
    names = levels.names_at(line.positions_mm)
    pixel = np.cross(*np.delete(grid.voxel_to_world[:3, :3], centre.axis, 1).T)
    is_grey = None if grey is None else grey.mask[tuple(cord.voxels().T)]
    rows: list[dict[str, Any]] = []
    for n in np.unique(centre.row_of):
        across = points[centre.row_of == n] @ frames[n].T
        variances, axes = np.linalg.eigh(np.cov(across.T, bias=True))
        width, depth = 4 * np.sqrt(np.maximum(variances, 0))[:: 1 if abs(axes[0, 0]) > abs(axes[0, 1]) else -1]
        facing = abs(pixel @ line.tangents[n])
        tissues = () if is_grey is None else np.bincount(is_grey[centre.row_of == n], minlength=2)[::-1] * facing
        rows.append(
            {"slice": centre.slices[n], "position_mm": line.positions_mm[n], "level": names[n]}
            | dict(zip(_SIZES, (len(across) * facing, width, depth), strict=True))
            | dict(zip(TISSUES, tissues, strict=False))
            | {"tilt_deg": np.degrees(np.arccos(min(facing / np.linalg.norm(pixel), 1)))}
            | {"note": "cut short at the end" * bool(centre.partial[n])}
            | place_cells(line.points_mm[n])
        )
    if gaps := len(centre.slices) - len(rows):
        note("cord-gaps", f"{cord.name} is missing from {counted(gaps, 'slice')} along its length.")
    _tell_of_doubts(cord, centre.axis, rows)
    whole = [row for row in rows if not row["note"]]
    groups = {name: [row for row in whole if row["level"] == name] for name in distinct(whole, "level")}
    summary = table_of(_summary(name, group) for name, group in (groups | {"All": whole}).items())
    return table_of(rows, "cord-area", {"levels": summary}, marks=levels.marks)


def _tell_of_doubts(cord: Region, axis: int, rows: list[dict[str, Any]]) -> None:
    typical, (least, most) = np.median(column(rows, "area_mm2")), _POSSIBLE_MM2
    if not least <= typical <= most:
        how = "more than any cord" if typical > most else "less than a human cord"
        warn("cord-too-wide", f"{cord.name} has a cross-section of {typical:.0f} mm², {how}. Check that it is one.")
    if (side_mm := np.delete(cord.grid.voxel_size_mm, axis).max()) > _COARSEST_MM:
        text = f"The voxels of {cord.name} are {side_mm:.2g} mm across, so its areas may be off by a fifth."
        warn("cord-coarse", text, Cure("Measure it in axial slices, or in voxels of about 1 mm."))
    sides = np.moveaxis(cord.mask, axis, 0)
    if cut := int((sides[:, [0, -1]].any(axis=(1, 2)) | sides[..., [0, -1]].any(axis=(1, 2))).sum()):
        warn("cord-cut", f"{cord.name} touches the side of its image in {counted(cut, 'slice')}, which may read small.")
    if TISSUES[0] in rows[0] and np.median(column(rows, TISSUES[0])) > typical / 2:
        warn("grey-too-wide", f"The grey matter fills over half of {cord.name}. Check that the masks are not swapped.")


def _without_islands(cord: Region) -> Region:
    mask, axis = cord.mask, centre_line(cord).axis
    for cut in np.moveaxis(mask[cord.bounds], axis, 0):
        cut[:] = main_parts(cut[..., None], 0.3, diagonal=True)[..., 0]
    if not (stray := cord.voxel_count - int(mask.sum())):
        return cord
    note(
        "stray-voxels",
        f"{cord.name} has {counted(stray, 'voxel')} apart from the cord in their slices, which were left out.",
    )
    return Region(mask, cord.grid, name=cord.name)


def _summary(name: str, rows: list[dict[str, Any]]) -> dict[str, Any]:
    spread = summarise(column(rows, "area_mm2"), np.ones(len(rows)))["sd"]
    means = {size: column(rows, size).mean() for size in (*_SIZES, *TISSUES) if size in rows[0]}
    return {"level": name, "slices": len(rows), **means, "area_sd_mm2": spread} | place_cells(places_of(rows).mean(0))
