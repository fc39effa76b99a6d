"""Reading the atlas."""

import io
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import run_each
from dmri_studio.core.notices import collect_notices
from dmri_studio.features.cord_tracts.carrying import CordAtlas
from dmri_studio.features.cord_tracts.names import ATLAS, GREY
from dmri_studio.io.atlases import required_folder
from dmri_studio.io.files import write_bytes
from dmri_studio.io.images import load_image

# Upright voxels: around the cord, from the top of its tracts downward, at every mm.
_TOP = 480
_BOX = np.s_[42:79, 47:76, _TOP::-2]


def cord_atlas() -> CordAtlas:
    return _read(required_folder(ATLAS))


def _upright(path: Path) -> Array:
    with collect_notices():
        image = load_image(path)
    return image.grid.to_upright(image.data)


@cache
def _read(folder: Path) -> CordAtlas:
    """The published files take seconds to unpack, so what is needed of them is kept beside them."""
    kept = folder / "extract-1.npz"
    with suppress(Exception), np.load(kept) as saved:
        return CordAtlas(saved["fractions"], saved["tops_mm"])

    def tract(number: int) -> Array:
        return _upright(folder / f"WMtract__{number:02d}.nii.gz")[_BOX].astype(np.float32)

    fractions = np.stack(run_each(tract, range(GREY + 1), "Reading the atlas"), axis=-1)
    levels = _upright(folder / "MNI-Poly-AMU_level.nii.gz").max(axis=(0, 1)).round()
    tops = np.array([(_TOP - 0.5 - np.flatnonzero(levels == n)[-1]) / 2 for n in range(1, int(levels.max()) + 1)])
    atlas = CordAtlas(np.ascontiguousarray(np.moveaxis(fractions, 2, 0)), tops)
    np.savez_compressed(packed := io.BytesIO(), fractions=atlas.fractions, tops_mm=tops)
    with suppress(InputError):
        write_bytes(kept, packed.getvalue())
    return atlas
