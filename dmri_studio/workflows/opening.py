"""Working out what files hold, and making layers of them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dmri_studio.core.errors import InputError, collect_notices
from dmri_studio.core.image import Image
from dmri_studio.core.resample import region_on
from dmri_studio.io import tracts as tract_files
from dmri_studio.io.files import ending, existing_file, stem
from dmri_studio.io.gradients import (
    GradientFiles,
    MissingGradients,
    find_gradient_files,
    is_gradient_file,
    sort_gradient_files,
)
from dmri_studio.io.images import labels_from, load_image, region_from
from dmri_studio.io.nifti import open_nifti
from dmri_studio.study.layer import Layer
from dmri_studio.study.sources import file_layer, series_layer
from dmri_studio.study.study import Study

_IMAGES = (".nii", ".nii.gz", ".hdr", ".img")


def is_series(path: Path) -> bool:
    """Whether an image is a diffusion series, or looks like one that lacks its gradients."""
    with collect_notices():
        volumes = open_nifti(path).volume_count
    named_after = any(each.name.startswith(stem(path)) for each in find_gradient_files(path).named)
    return volumes > 6 or (volumes > 1 and named_after)


def read_layers(
    paths: Sequence[Path], *, as_regions: bool = False, gradients: GradientFiles | None = None
) -> list[Layer]:
    """Series, maps, masks and tracts. Gradient files among `paths` go with the series."""
    tables = vars(gradients or sort_gradient_files([path for path in paths if is_gradient_file(path)]))
    others = [path for path in paths if not is_gradient_file(path) and ending(path) != ".json"]
    if not others:
        raise InputError(f"{paths[0].name} belongs to a scan. Open the scan's image, or both together.")
    layers = []
    for path in map(existing_file, others):
        if ending(path) in tract_files.ENDINGS:
            with collect_notices() as notices:
                tracts = tract_files.load_tracts(path)
            layers.append(file_layer(path, "tracts", tracts, notices))
        elif ending(path) not in _IMAGES:
            raise InputError(
                f"{path.name} is not a kind of file that dMRI Studio opens. Choose a NIfTI image "
                "(.nii, .nii.gz), tracts (.tck, .trk) or a study (.dmri)."
            )
        elif not as_regions and is_series(path):
            try:
                layers.append(series_layer(path, **tables))
            except MissingGradients as missing:
                notice = f"{missing} Until then it can be viewed, but not fitted."
                layers.append(file_layer(path, "image", load_image(path), [notice], lacks_gradients=True))
        else:
            layers += _image_layers(path, as_regions)
    return layers


def _image_layers(path: Path, as_regions: bool) -> list[Layer]:
    with collect_notices() as notices:
        image = load_image(path)
        if as_regions and image.volume_count == 1 and np.nanmax(image.data) > 1.001 and not _is_mask(image):
            labels = labels_from(image, path.name)
            return [Layer(f"{stem(path)} {number}", "region", region) for number, region in labels.items()]
        if as_regions or _is_mask(image):
            return [file_layer(path, "region", region_from(image, path.name), notices)]
    return [file_layer(path, "image", image, notices)]


def _is_mask(image: Image) -> bool:
    marked = image.data[image.data != 0]
    return image.volume_count == 1 and (not marked.size or bool(0 < marked.min() == marked.max()))


def add_layers(study: Study, layers: Sequence[Layer]) -> list[Layer]:
    """Add layers that were read from files. An image over another comes in colour and half clear."""
    added = []
    with study.editing(f"Open {layers[0].name}" if len(layers) == 1 else "Open files"):
        for layer in sorted(layers, key=lambda each: (each.kind != "series", not each.is_picture)):
            below = [each for each in study.layers.values() if each.is_picture and each.value is not None]
            look = {"colormap": "inferno", "opacity": 0.6} if layer.kind == "image" and below else {}
            if layer.kind == "region" and below:
                with collect_notices() as notices:
                    region_on(layer.value, below[0].value.grid)
                layer = replace(layer, notices=(*layer.notices, *notices))
            added.append(study.add(replace(layer, display=study.new_display(layer.kind, **look))))
            study.title = study.title or layer.name
    return added
