"""From one format to another."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import collect_notices, pass_on
from dmri_studio.io import tracts as tract_files
from dmri_studio.io.containers import is_container
from dmri_studio.io.files import PathLike, ending, stem
from dmri_studio.io.gradients import GradientFiles, read_gradients, write_fsl_gradients
from dmri_studio.io.image_file import ImageFile, Stored
from dmri_studio.io.image_formats import WRITABLE, files_written, open_image, write_image
from dmri_studio.io.images import load_image
from dmri_studio.io.series import save_series
from dmri_studio.io.sidecar import write_sidecar
from dmri_studio.io.sparing import sparing
from dmri_studio.study.kinds.pictures import SERIES, FitKind
from dmri_studio.study.layer import Layer
from dmri_studio.study.reading import Reading
from dmri_studio.workflows.exporting import check_ending, save_value
from dmri_studio.workflows.opening import read_layers


@sparing()
def convert(
    source: PathLike,
    target: PathLike,
    *,
    reference: PathLike | None = None,
    tensor_layout: str | None = None,
    **series_options: Any,
) -> None:
    """Write an image, a series, tensors or tracts in another format.

    Parameters
    ----------
    source : str or Path
        The file, or a folder or archive of DICOM files.
    target : str or Path
        The new file. Its ending names the format.
    reference : str or Path, optional
        An image whose grid a .trk file needs.
    tensor_layout : str, optional
        "mrtrix", "fsl" or "dipy", for a tensor image that does not say.
    **series_options
        Those of `load_series`.
    """
    source, target = Path(source), Path(target)
    if (ending(source) in tract_files.ENDINGS) != (ending(target) in tract_files.ENDINGS):
        wanted = tract_files.ENDINGS if ending(source) in tract_files.ENDINGS else WRITABLE
        raise InputError(f"{source.name} cannot become {target.name}. End its name in one of {', '.join(wanted)}.")
    if ending(source) in tract_files.ENDINGS:
        grid = None
        if reference is not None:
            grid = load_image(reference).grid if is_container(reference) else open_image(reference).grid
        tracts, own_grid = tract_files.read_tracts(source, grid)
        tract_files.save_tracts(tracts, target, reference=grid or own_grid)
        return
    check_ending(target, WRITABLE)
    layer = only_layer(read_layers([source], Reading(series_options=series_options, tensor_layout=tensor_layout)))
    pass_on(*layer.notices)
    if layer.kind is SERIES:
        _save_series(layer, target)
    elif isinstance(layer.kind, FitKind) and not layer.kind.is_exported_whole:
        layer.kind.save_map(layer.value, layer.kind.name, target)
    elif layer.source:  # As stored, so that labels stay whole numbers.
        file = open_image(layer.source.path)
        stored = file.read_stored()
        write_image(
            target, Stored(stored[..., 0] if file.volume_count == 1 else stored, file.grid, file.slope, file.intercept)
        )
    else:
        save_value(layer.value, target)


def _save_series(layer: Layer, target: Path) -> None:
    """Beside an input of the same name, the files that are there serve both, and are never written again."""
    series = layer.value
    if not (layer.source and is_twin(layer.source.path, target)):
        save_series(series, target)
        return
    *_, bval, bvec, sidecar = files_written(target, series=True)
    stored = Stored.of(series)
    assert stored.gradients
    if bval.exists() or bvec.exists():
        future = ImageFile(target, series.grid, len(stored.gradients), lambda: stored.data)
        fits = False
        with suppress(InputError), collect_notices():
            fits = read_gradients(GradientFiles(bval, bvec), future).matches(stored.gradients)
        if not fits:
            raise InputError(
                f"The gradient files of {target.name} would replace those of the input. Choose another name."
            )
    write_image(target, stored)
    if not bvec.exists():
        write_fsl_gradients(target, stored.gradients, series.grid)
    if not sidecar.exists():
        write_sidecar(target, series.acquisition)


def is_twin(source: Path, target: Path) -> bool:
    return source.is_file() and source.parent.resolve() == target.parent.resolve() and stem(source) == stem(target)


def only_layer(layers: Sequence[Layer]) -> Layer:
    if len(layers) > 1:
        raise InputError("Only diffusion runs can be joined. Choose one series (--series).")
    return layers[0]
