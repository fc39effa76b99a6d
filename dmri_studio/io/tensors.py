"""The orders and axes in which other tools store tensors. Ours is MRtrix's: xx yy zz xy xz yz, in world axes."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.series import fsl_axes

LAYOUTS = {
    "mrtrix": "MRtrix: xx yy zz xy xz yz, in world axes",
    "fsl": "FSL: xx xy xz yy yz zz, in the axes of the .bvec",
    "dipy": "DIPY: xx xy yy xz yz zz, in the axes of the .bvec",
}
MATRIX_ENTRIES = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
# Where our six entries lie in each layout.
_PLACES = {"fsl": [0, 3, 5, 1, 2, 4], "dipy": [0, 2, 5, 1, 3, 4]}


def turned_tensors(entries: Array, turn: Array) -> Array:
    """R·D·Rᵀ, for tensors given as our six entries on the last axis."""
    rows, columns = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
    basis = (np.arange(6)[:, None, None] == MATRIX_ENTRIES).astype(float)
    with np.errstate(invalid="ignore", over="ignore"):
        return entries.astype(np.float32) @ (turn @ basis @ turn.T)[:, rows, columns].astype(np.float32)


def from_layout(entries: Array, layout: str, grid: Grid) -> Array:
    return entries if layout == "mrtrix" else turned_tensors(entries[..., _PLACES[layout]], fsl_axes(grid))


def to_layout(entries: Array, layout: str, grid: Grid) -> Array:
    if layout == "mrtrix":
        return entries
    return turned_tensors(entries, np.linalg.inv(fsl_axes(grid)))[..., np.argsort(_PLACES[layout])]
