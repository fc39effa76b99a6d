"""The analyses of the cord, of partial volume, of profiles, and of lesions and tissue."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QWidget

from dmri_studio.core.errors import InputError
from dmri_studio.core.image import require_voxels
from dmri_studio.gui import dialogs
from dmri_studio.gui.commands import analysis
from dmri_studio.gui.commands.files import Files
from dmri_studio.gui.session import Session
from dmri_studio.io.normative import save_normative
from dmri_studio.study.layer import Layer
from dmri_studio.study.steps.profiles import build_normative
from dmri_studio.study.steps.tissue import TISSUES
from dmri_studio.workflows import measuring
from dmri_studio.workflows.building import add_tracking
from dmri_studio.workflows.correcting import is_anatomical
from dmri_studio.workflows.measuring import add_analysis
from dmri_studio.workflows.opening import read_input
from dmri_studio.workflows.topics import load_topic


def anatomy_of(session: Session) -> Layer:
    """The image that was opened and is selected or on show, or else the scan."""
    selected = session.selected
    if selected and selected.recipe and selected.recipe.step_name == "segment-cord":
        return session.study.layers[selected.recipe.inputs["image"][0]]
    images = [selected, session.picture, *reversed(session.study.of_kind("image") if not session.scan else [])]
    if not (layer := next((each for each in images if each and is_anatomical(each)), session.scan)):
        raise InputError("There is no image to work on. Open a diffusion series, or a T2, T2* or T1 image.")
    return layer


def _tensors(session: Session) -> Layer:
    return session.current("tensor") or analysis.fit(session)


def _tensors_or_maps(session: Session) -> Layer | None:
    if session.current("tensor", "series"):
        return _tensors(session)
    analysis.measure_maps(session)
    return None


def _region(session: Session) -> Layer:
    if (layer := session.region) is None:
        raise InputError("There is no region to work on. Draw one, or select one in the list of layers.")
    if layer.value is not None:
        require_voxels(layer.value.named(f"“{layer.name}”"))
    return layer


def _find_cord(session: Session) -> Layer:
    study, image = session.study, anatomy_of(session)
    study.show(image.id, visible=True)
    return measuring.add_cord(study, image)


def _cord(session: Session, *, finest: bool = False) -> Layer:
    """The selected one; or else the scan's, or for its shape that of an anatomical image."""
    study, selected, found = session.study, session.selected, session.study.made_by("segment-cord")
    own = selected and selected.kind == "region" and "cord" in selected.name.lower() and not selected.recipe
    if selected in found or own or (session.region and not found):
        return _region(session)
    of_scan = session.scan and measuring.cord_of(study, session.scan)
    of_images = [each for each in found if each is not of_scan]
    preferred = [*of_images, of_scan] if finest else [of_scan, *of_images]
    return next(filter(None, preferred), None) or _find_cord(session)


def _measured_region(session: Session) -> Layer:
    """The selected one, or else the cord that was fitted, or else the latest."""
    fit, selected = session.current("tensor"), session.selected
    chosen = selected and selected.kind == "region"
    return (not chosen and fit and measuring.fitted_cord(session.study, fit)) or _region(session)


def _of_region(step_name: str, title: str, session: Session) -> Layer:
    region = session.region and _measured_region(session)
    fit = _tensors_or_maps(session)
    region = region or _measured_region(session)
    return add_analysis(session.study, step_name, f"{region.name} {title}", {"region": region, "fit": fit})


def _weights(session: Session) -> Layer:
    region = _measured_region(session)
    look: dict[str, Any] = {"colormap": "warm", "opacity": 0.9, "window": (0.0, 1.0)}
    return add_analysis(session.study, "pva-weights", f"{region.name} weights", {"region": region}, **look)


def _of_cord(step_name: str, title: str, session: Session, **look: object) -> Layer:
    cord = _cord(session, finest=True)
    return add_analysis(session.study, step_name, f"{cord.name} {title}", {"cord": cord}, None, **look)


def _adc(session: Session) -> Layer:
    inputs = {"fit": _tensors(session), "cord": _cord(session)}
    return add_analysis(session.study, "cord-adc", "ADC across the cord", inputs, colormap="warm", measured=True)


def _grow(session: Session) -> Layer:
    seed = _region(session)
    return add_analysis(session.study, "grow", f"{seed.name} grown", {"seed": seed, "fit": _tensors(session)})


def _profile(session: Session) -> Layer:
    lines = [*session.study.made_by("mean-track"), *session.study.made_by("centre-line")]
    bundles = [
        each for each in (session.current("tracts"), *reversed(session.study.of_kind("tracts"))) if each not in lines
    ]
    if not (tracts := next(filter(None, bundles), None)):
        raise InputError("A profile runs along tracts. Track a bundle first.")
    return measuring.add_profile(session.study, tracts, _tensors_or_maps(session))


def _lesions(session: Session) -> Layer:
    study, mask = session.study, session.region
    if mask is None or (mask.recipe and mask.recipe.step_name not in ("threshold", "combine", "reshape", "carry")):
        mask = measuring.lesion_mask_of(study)
    if mask is None:
        raise InputError("Select the region that holds the lesions. Draw them, or open their mask, first.")
    fit = _tensors(session) if session.current("tensor", "series") else None
    return measuring.add_lesions(study, session.scan or anatomy_of(session), mask, fit)


def _midline(session: Session) -> Layer:
    return add_analysis(session.study, "midline", "Midline", {"image": session.scan or anatomy_of(session)})


def _brain(session: Session) -> Layer:
    if measuring.fitted_cord(session.study, fit := _tensors(session)):
        raise InputError(
            "This is for a brain, and the scan is fitted as a cord. If it is a brain, choose Fit as a brain."
        )
    return fit


def _tissue(session: Session) -> Layer:
    inputs = {"fit": _brain(session), "lesions": measuring.lesion_mask_of(session.study)}
    return add_analysis(session.study, "tissue", "Tissue histograms", inputs)


def _tissue_masks(session: Session) -> Layer:
    """Those of the histograms, as they now are."""
    study, recipe = session.study, _tissue(session).recipe
    assert recipe
    inputs = {name: study.layers[ids[0]] for name, ids in recipe.inputs.items() if ids}
    masks = [
        add_analysis(
            study, "tissue-mask", TISSUES[name], inputs, {**recipe.settings, "tissue": name}, surface_opacity=0.0
        )
        for name in ("grey", "white")
    ]
    return masks[-1]


def _callosum(session: Session) -> Layer:
    return add_analysis(session.study, "callosum", "Corpus callosum", {"fit": _brain(session)})


def _callosal_tracts(session: Session) -> Layer:
    return add_tracking(session.study, _tensors(session), {"seed": [_callosum(session)]}, {"min_length_mm": 30})


ANALYSES: dict[str, Callable[[Session], Layer]] = {
    "segment-cord": _find_cord,
    "cord-area": partial(_of_cord, "cord-area", "area"),
    "centre-line": partial(
        _of_cord, "centre-line", "centre line", color_by="single", tubes=True, whole=True, measured=False
    ),
    "sectors": lambda session: measuring.add_sectors(session.study, _cord(session)),
    "cord-adc": _adc,
    "grow": _grow,
    "pva": partial(_of_region, "pva", "partial volume"),
    "pva-weights": _weights,
    "slice-stats": partial(_of_region, "slice-stats", "by slice"),
    "profile": _profile,
    "lesions": _lesions,
    "midline": _midline,
    "tissue": _tissue,
    "tissue-masks": _tissue_masks,
    "callosum": _callosal_tracts,
    "callosum-parts": lambda session: measuring.add_callosum_parts(
        session.study, _tensors(session), _callosum(session)
    ),
}


def run(session: Session, add: Callable[[Session], Layer], label: str) -> None:
    with session.study.editing(label):
        layer = add(session)
    session.study.resume()
    session.select(layer)
    session.page_wanted.emit(layer.id)


def open_table(session: Session, files: Files, topic: str, title: str) -> None:
    """Landmarks or a normative set, for every step that takes them."""

    def use(layers: list[Layer]) -> None:
        with session.study.editing(f"Open {layers[0].name}"):
            measuring.use_everywhere(session.study, layer := session.study.add(layers[0]))
        if topic == "normative":
            session.select(measuring.of_topic(session.study, "profile") or layer)
        session.tell(f"Opened {layer.name}.")
        session.note(list(layer.notices))

    files.read_chosen(title, partial(read_input, kinds=("table",), topic=topic), use, topic)


def build_controls(session: Session, files: Files, window: QWidget) -> None:
    study, title = session.study, "Choose the controls' studies, or their exported profiles"
    if not (paths := dialogs.choose_files(window, title, files.folder, "Studies and profiles (*.dmri *.csv)")):
        return
    if not (
        output := dialogs.choose_output(
            window, "Save the normative set", paths[0].with_name("controls.json"), (".json",)
        )
    ):
        return

    def work(output: Path) -> Layer:
        save_normative(table := build_normative([load_topic(path, "profile") for path in paths]), output)
        return Layer(output.stem, "table", table)

    def done(layer: Layer) -> None:
        session.tell(f"Wrote {output}.")
        if study is session.study and study.layers:
            added = measuring.add_table(study, layer.name, layer.value)
            session.select(measuring.of_topic(study, "profile") or added)

    session.jobs.run("Building the normative set", partial(work, output), done)
