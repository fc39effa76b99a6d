"""Tensors from other tools, and ours for them."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image, Region
from dmri_studio.core.jobs import run_each
from dmri_studio.core.notices import note
from dmri_studio.core.series import fsl_axes
from dmri_studio.features.tensor.tensor import TENSOR_FILES, TensorFit
from dmri_studio.io.files import PathLike, all_or_none
from dmri_studio.io.image_file import Stored
from dmri_studio.io.image_formats import open_image, write_image
from dmri_studio.io.images import save_image, save_region
from dmri_studio.io.tensors import LAYOUTS, MATRIX_ENTRIES, from_layout, to_layout

_DTIFIT_NAMES = {name: name.upper() for name in ("fa", "md", "l1", "l2", "l3", "v1", "v2", "v3", "s0")}
_DTIFIT_NAMES |= {"mode": "MO", "tensor": "tensor"}


def load_tensor(path: PathLike, *, layout: str | None = None) -> TensorFit:
    """Read tensors that were fitted elsewhere.

    Parameters
    ----------
    path : str or Path
        An image of six volumes.
    layout : str, optional
        "mrtrix", "fsl" or "dipy", where the file does not say.

    Returns
    -------
    TensorFit
        In mm²/s and in world axes.
    """
    file = open_image(path)
    name, layout = file.path.name, layout or file.tensor_layout
    if file.volume_count != 6:
        raise InputError(f"{name} has {file.volume_count} volumes, but a tensor image has six. Choose another file.")
    if layout not in LAYOUTS:
        raise InputError(
            f"{name} has six volumes, but does not say in which order they hold the tensor. "
            "Name the tool that wrote it: --tensor-layout mrtrix, fsl or dipy."
        )
    if file.tensor_layout not in ("", layout):
        raise InputError(f"{name} says itself how it holds its tensors, and not as {layout}. Leave the layout out.")
    stored = file.read_values().reshape(-1, 6, order="F")
    inside = np.isfinite(stored).all(axis=1) & stored.any(axis=1)
    sample = stored[inside][:: int(inside.sum()) // 5000 + 1]
    physical = {each: _share_physical(from_layout(sample, each, file.grid)) for each in LAYOUTS}
    best = max(physical, key=physical.__getitem__)
    if physical[best] < 0.2:
        raise InputError(f"{name} does not hold diffusion tensors in any known layout. Choose another file.")
    if physical[layout] < 0.7 * physical[best]:
        raise InputError(f"In the {layout} layout, most of the tensors of {name} are impossible. It looks like {best}.")
    parameters = np.zeros((7, int(inside.sum())), np.float32)
    parameters[:6] = from_layout(stored[inside], layout, file.grid).T
    # Tissue is near 0.001 mm²/s, so the other units in use are a thousand or a million times away.
    power = round(float(np.log10(np.median(np.abs(parameters[:3].mean(axis=0))) + 1e-30) + 3) / 3)
    if unit := {1: "µm²/ms", 2: "µm²/s", -2: "m²/s"}.get(power):
        note("tensor-unit", f"The tensors of {name} were taken to be in {unit}, and converted to mm²/s.")
        parameters *= np.float32(1000.0**-power)
    return TensorFit(Region(inside.reshape(file.grid.shape, order="F"), file.grid), parameters, "")


def _share_physical(entries: Array) -> float:
    matrices = np.nan_to_num(entries.astype(float))[:, MATRIX_ENTRIES]
    return float(np.mean(np.linalg.eigvalsh(matrices)[:, 0] > 0)) if len(entries) else 0.0


def save_map(fit: TensorFit, name: str, path: Path, layout: str = "mrtrix") -> None:
    """`layout` gives the tensor's order, and the axes of the tensor and the eigenvectors."""
    image = fit.map(name)
    if name == "tensor":
        write_image(path, Stored(to_layout(image.data, layout, fit.grid), fit.grid, tensor_layout=layout))
    elif image.kind == "vector" and layout == "fsl":
        save_image(Image(image.data @ np.linalg.inv(fsl_axes(fit.grid)).T.astype(np.float32), fit.grid), path)
    else:
        save_image(image, path)


def map_files(names: Iterable[str], layout: str) -> dict[str, str]:
    """Which map each file holds."""
    files = {f"{name}.nii.gz": name for name in names}
    return files | {f"dti_{theirs}.nii.gz": ours for ours, theirs in _DTIFIT_NAMES.items() if layout == "fsl"}


def save_maps(fit: TensorFit, folder: PathLike, names: Iterable[str] = TENSOR_FILES, *, layout: str = "mrtrix") -> None:
    """Write maps of tensors and their mask, each as `NAME.nii.gz`.

    Parameters
    ----------
    fit : TensorFit
        The tensors.
    folder : str or Path
        It is made if need be.
    names : list of str
        Any of `fit.map_names`. By default, those that the `tensor` command writes.
    layout : str, default "mrtrix"
        The order of the tensor and the axes of the vectors. "fsl" also adds the files of dtifit.
    """
    if layout not in ("mrtrix", "fsl"):
        raise InputError(f"The layout must be mrtrix or fsl, but {layout} was given.")
    files = map_files(names, layout)
    with all_or_none(Path(folder)) as staging:
        # Decomposing uses the thread pool, so it must be done before the pool is busy writing.
        _ = fit.eigen
        run_each(lambda file: save_map(fit, files[file], staging / file, layout), list(files), "Writing maps")
        save_region(fit.mask, staging / "mask.nii.gz")
