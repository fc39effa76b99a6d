"""Images of FODs and of peaks, and responses, all as MRtrix has them."""

from pathlib import Path

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import run_chunks, run_each
from dmri_studio.core.notices import Cure, note
from dmri_studio.features.fod.fod import FodFit, region_at
from dmri_studio.features.fod.harmonics import order_of
from dmri_studio.features.fod.peaks import peaks_of
from dmri_studio.io.files import PathLike, all_or_none, write_bytes
from dmri_studio.io.image_file import ImageFile
from dmri_studio.io.image_formats import open_image
from dmri_studio.io.images import save_image, save_region

WRITTEN_MAPS = ("fod", "peaks", "wm", "gm", "csf")
RESPONSE_FILES = {"wm": "response.txt", "gm": "response_gm.txt", "csf": "response_csf.txt"}
_MOST_PEAK_VOLUMES = 15
_NEARLY_ALL = 0.99


def may_hold_orientations(volume_count: int) -> bool:
    return bool(order_of(volume_count)) or (volume_count % 3 == 0 and volume_count <= _MOST_PEAK_VOLUMES)


def filled_rows(file: ImageFile) -> tuple[Array, Array]:
    """The voxels that hold anything, and their values (voxel, volume) with zero for NaN."""
    volumes = file.read_values().reshape(-1, file.volume_count, order="F").T
    voxels = np.flatnonzero((np.isfinite(volumes[:3]) & (volumes[:3] != 0)).any(axis=0))
    rows = np.ascontiguousarray(volumes.take(voxels, axis=1).T, np.float32)
    return voxels, np.nan_to_num(rows, copy=False, posinf=0, neginf=0)


def content_of(rows: Array) -> str:
    """Whether they are "peaks", an "fod", or neither. No header says, and 15 volumes could be either."""
    rows, count = rows[:: len(rows) // 20_000 + 1].astype(float), rows.shape[1]
    if not len(rows):
        return ""
    # Unlike a scan or a tensor's diagonal, both have many negative values.
    if count % 3 == 0 and count <= _MOST_PEAK_VOLUMES and (rows[:, :3] < 0).any(axis=1).mean() > 0.2:
        heights = np.linalg.norm(rows.reshape(len(rows), -1, 3), axis=2)
        if (heights[:, 1:] <= 1.001 * heights[:, :-1]).all(axis=1).mean() > _NEARLY_ALL:
            return "peaks"
    if count > 6 and order_of(count) and (rows[:, 0] > 0).mean() > 0.8 and (rows < 0).any(axis=1).mean() > 0.8:
        return "fod"
    return ""


def load_fod(path: PathLike) -> FodFit:
    """Read an image of FODs or of peaks, in MRtrix's convention.

    Parameters
    ----------
    path : str or Path
        An image with a volume for each harmonic (15, 28, 45, …), or with three for each peak, the highest first.

    Returns
    -------
    FodFit
        Of the voxels that are not zero. The peaks of FODs are found anew, and peaks alone have no coefficients.
    """
    file = open_image(path)
    name, count = file.path.name, file.volume_count
    voxels, rows = filled_rows(file) if may_hold_orientations(count) else (np.zeros(0, int), np.zeros((0, count)))
    if not (content := content_of(rows)):
        raise InputError(
            f"{name} holds neither FODs (15, 28, 45 or more volumes of harmonics) nor peaks (three volumes each, "
            "the highest first). Choose another file."
        )
    mask = region_at(voxels, file.grid)
    if content == "peaks":
        cure = Cure("Vectors from FSL or DIPY are in the image's own axes, and may point wrongly.")
        note("peaks-convention", f"{name} was read as peaks in world axes, as MRtrix writes them.", cure)
        return FodFit(mask, rows[:, :0], rows.reshape(len(rows), -1, 3))
    order = order_of(count) or 0
    cure = Cure("DIPY's usual harmonics differ, and would point wrongly.")
    note("fod-convention", f"{name} was read as FODs of order {order}, in MRtrix's harmonics and world axes.", cure)
    peaks = run_chunks(lambda start, stop: peaks_of(rows[start:stop], order), len(rows), 2000, "Finding peaks")
    return FodFit(mask, rows, np.concatenate(peaks))


def file_names(fit: FodFit) -> list[str]:
    responses = [RESPONSE_FILES[tissue] for tissue in fit.responses.coefficients] if fit.responses else []
    return [*(f"{name}.nii.gz" for name in WRITTEN_MAPS if name in fit.map_names), "mask.nii.gz", *responses]


def save_fod(fit: FodFit, folder: PathLike) -> None:
    """Write FODs, their peaks, tissue maps, mask and responses, as the `fod` command does.

    Parameters
    ----------
    fit : FodFit
        What to write.
    folder : str or Path
        It is made if need be.
    """
    with all_or_none(Path(folder)) as staging:
        names = [name for name in WRITTEN_MAPS if name in fit.map_names]
        run_each(lambda name: save_image(fit.map(name), staging / f"{name}.nii.gz"), names, "Writing maps")
        save_region(fit.mask, staging / "mask.nii.gz")
        if responses := fit.responses:
            heading = "# Shells: " + ",".join(f"{b:.0f}" for b in responses.b_values)
            for tissue, rows in responses.coefficients.items():
                lines = [heading, *(" ".join(f"{value + 0.0:.9g}" for value in row) for row in rows), ""]
                write_bytes(staging / RESPONSE_FILES[tissue], "\n".join(lines).encode())
