"""Fitting tensors, and taking and exporting their maps."""

from pathlib import Path

from dmri_studio.core.errors import InputError
from dmri_studio.display.images import map_shown
from dmri_studio.features.tensor.files import map_files, save_maps
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.features.tensor.recipes import add_fit, add_map_of, refit
from dmri_studio.features.tensor.tensor import MAPS
from dmri_studio.study import refresh
from dmri_studio.study.desk import Desk, Selection, required_value
from dmri_studio.study.kinds.pictures import IMAGE, MAP_SET, SERIES
from dmri_studio.study.layer import Layer, inputs_of
from dmri_studio.study.scans import anatomy_in, is_other_visit
from dmri_studio.study.study import Study


def fit(desk: Desk, anatomy: str = "auto") -> Layer:
    session, study, selected = desk.session, desk.session.study, desk.session.selected
    fitted = {id for each in study.of_kind(TENSOR) for id in refresh.sources_of(each)}
    if selected and selected.kind is SERIES and is_other_visit(selected) and selected.id not in fitted:
        return add_fit(study, selected, anatomy=anatomy)
    if not (tensors := session.current(TENSOR)):
        # Dismiss the note on the scan's anatomy, which the mask is about to show.
        session.note([])
        return add_fit(study, _scan(session), anatomy=anatomy)
    if tensors.recipe and anatomy != "auto":
        refit(study, tensors, anatomy)
    elif tensors.recipe and (tensors.error or refresh.state_of(study.layers, tensors.id) == "stale"):
        study.update(tensors.id)
    study.show(tensors.id, visible=True)
    return tensors


def _scan(session: Selection) -> Layer:
    if not session.scan:
        raise InputError("Tensors need a diffusion series with its gradients. Open the 4D scan, not a 3D image.")
    return session.scan


def tensors_of(desk: Desk) -> Layer:
    """They are fitted if there are none yet."""
    return desk.session.current(TENSOR) or fit(desk)


def inputs_beside(desk: Desk, tensors: Layer) -> dict[str, Layer | None]:
    """For another model: the scan, and the mask that the tensors were fitted in."""
    masks = inputs_of(desk.session.study.layers, tensors, "mask")
    return {"series": desk.session.scan, "mask": next(iter(masks), None)}


def brain_tensors(desk: Desk) -> Layer:
    tensors = tensors_of(desk)
    if (anatomy := anatomy_in(desk.session.study)) != "brain":
        raise InputError(
            f"This is for a brain, and the scan is fitted as a {anatomy}. If it is a brain, choose Fit as a brain."
        )
    return tensors


def tensors_or_maps(desk: Desk) -> Layer | None:
    """What to measure. Without a scan, that is the maps that are marked as measured, or else all of them."""
    study = desk.session.study
    if desk.session.current(TENSOR, SERIES):
        return tensors_of(desk)
    if not any(layer.display.measured for layer in study.of_kind(IMAGE, MAP_SET)):
        maps = [layer for layer in study.of_kind(IMAGE) if layer.value and IMAGE.can_be_measured(layer.value)]
        if not maps:
            raise InputError("There is no map to measure. Open a diffusion series, or a map such as FA.")
        for layer in maps:
            study.show(layer.id, measured=True)
    return None


def export_maps(desk: Desk, layout: str) -> None:
    tensors = tensors_of(desk)

    def write(folder: Path, study: Study) -> None:
        value = required_value(study, tensors)
        save_maps(value, folder, value.map_names, layout=layout)

    desk.export_to_folder("Export the maps to a folder", list(map_files([*MAPS, "mask"], layout)), write)


def add_map(desk: Desk) -> Layer:
    """The one on show, of the selected fit or else of the tensors."""
    selected = desk.session.selected
    layer = selected if selected and selected.kind.has_maps else tensors_of(desk)
    return add_map_of(desk.session.study, layer, layer.display.map if layer.value is None else map_shown(layer))
