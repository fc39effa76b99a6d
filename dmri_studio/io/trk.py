"""TrackVis .trk, through nibabel, which converts between its corner-based millimetres and the world."""

import struct
import warnings
from pathlib import Path

import numpy as np
from nibabel.orientations import aff2axcodes
from nibabel.streamlines import Field, Tractogram, TrkFile
from nibabel.streamlines.tractogram_file import DataError, HeaderError

from dmri_studio.core.errors import InputError, notify
from dmri_studio.core.grid import Grid
from dmri_studio.core.tracts import Tracts, offsets_from
from dmri_studio.io.files import replacing


def read_trk(path: Path) -> Tracts:
    damaged = InputError(f"{path.name} is cut off, or is not a .trk file. Copy or export it again.")
    if not TrkFile.is_correct_format(str(path)):
        raise damaged
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            tractogram = TrkFile.load(str(path)).tractogram
    except (DataError, HeaderError, TypeError, ValueError, struct.error, MemoryError) as error:
        raise damaged from error
    if any("vox_to_ras" in str(warning.message) for warning in caught):
        notify(f"{path.name} does not say where its grid lies, so the tracts may be out of place.")
    lines = tractogram.streamlines
    if not np.isfinite(points := lines.get_data()).all():
        raise damaged
    return Tracts(
        points,
        offsets_from([len(line) for line in lines]),
        point_values={name: _plain(values.get_data()) for name, values in tractogram.data_per_point.items()},
        streamline_values={name: _plain(values) for name, values in tractogram.data_per_streamline.items()},
    )


def _plain(columns: np.ndarray) -> np.ndarray:
    return columns[:, 0] if columns.shape[1:] == (1,) else columns


def write_trk(path: Path, tracts: Tracts, grid: Grid) -> None:
    def by_streamline(values: np.ndarray) -> list[np.ndarray]:
        return np.split(values.reshape(len(values), -1), tracts.offsets[1:-1])

    tractogram = Tractogram(affine_to_rasmm=np.eye(4))
    if len(tracts):
        tractogram = Tractogram(
            by_streamline(tracts.points_mm),
            data_per_streamline=dict(tracts.streamline_values),
            data_per_point={name: by_streamline(values) for name, values in tracts.point_values.items()},
            affine_to_rasmm=np.eye(4),
        )
    header = {
        Field.VOXEL_TO_RASMM: grid.voxel_to_world,
        Field.VOXEL_SIZES: grid.voxel_size_mm,
        Field.DIMENSIONS: grid.shape,
        Field.VOXEL_ORDER: "".join(aff2axcodes(grid.voxel_to_world)),
    }
    with replacing(path) as temporary:
        TrkFile(tractogram, header).save(str(temporary))
