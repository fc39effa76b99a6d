"""Vertebral landmarks from disc labels, from an image of levels, or from our own table."""

from pathlib import Path

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region
from dmri_studio.core.notices import note
from dmri_studio.core.table import PLACE, Table, places_of
from dmri_studio.features.cord.vertebrae import LABELS, landmarks_at
from dmri_studio.io.files import PathLike, ending, parsing
from dmri_studio.io.images import labels_from, load_image
from dmri_studio.io.spreadsheets import read_table

_MARK_ML = 0.15  # A dot on a disc is smaller than this, and the cord of a level far larger.


def load_landmarks(path: PathLike) -> Table:
    """Read vertebral landmarks.

    Parameters
    ----------
    path : str or Path
        Spinal Cord Toolbox disc labels (3 is C2/C3) or levels (1 is C1), or a CSV file of landmarks.

    Returns
    -------
    Table
        A row for each landmark.
    """
    path = Path(path)
    if ending(path) in (".csv", ".tsv"):
        rows = read_table(path, ("label", *PLACE), "landmarks").rows
        given = [row["label"] for row in rows]
        if twice := [label for label in given if label is not None and given.count(label) > 1]:
            raise InputError(f"{path.name} has the label {twice[0]} twice. Keep one row for each.")
        with parsing(path, "a table of landmarks"):
            edges = [row["label"] for row in rows if str(row.get("kind")).lower() == "edge"]
            return landmarks_at(dict(zip(given, places_of(rows), strict=True)), edges=edges)
    found = labels_from(load_image(path), path.name)
    labels = {n: region for n, region in found.items() if n in LABELS}
    if not labels:
        raise InputError(f"{path.name} has no vertebral label from 1 to {LABELS[-1]}. Choose disc labels or levels.")
    if others := sorted(found.keys() - labels.keys()):
        note(
            "labels-unused",
            f"{path.name} has labels that are no discs or levels, which were left out: {str(others)[1:-1]}.",
        )
    if max(region.volume_ml for region in labels.values()) < _MARK_ML or all(
        region.voxel_count == 1 for region in labels.values()
    ):
        return landmarks_at({n: region.grid.to_world(region.voxels()).mean(axis=0) for n, region in labels.items()})
    if list(labels) == [1]:
        raise InputError(f"{path.name} is a plain mask. Choose an image of disc labels or of vertebral levels.")
    return _from_levels({n: region for n, region in labels.items() if n + 1 in LABELS})


def _from_levels(levels: dict[int, Region]) -> Table:
    """A disc lies where two levels meet. Where the labelling stops, the level may well go on."""
    faces: dict[int, list[Array]] = {}
    for n, region in levels.items():
        grid, voxels = region.grid.upright, np.argwhere(region.grid.to_upright(region.mask))
        heights, counts = np.unique(voxels[:, 2], return_counts=True)
        full = heights[counts >= np.median(counts) / 2]
        for label, height, outward in ((n, full[-1], 0.5), (n + 1, full[0], -0.5)):
            middle = voxels[voxels[:, 2] == height].mean(axis=0)
            faces.setdefault(label, []).append(grid.to_world(middle + np.array([0, 0, outward])))
    edges = [label for label, points in faces.items() if len(points) == 1]
    return landmarks_at({label: np.mean(points, axis=0) for label, points in faces.items()}, edges=edges)
