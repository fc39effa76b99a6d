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
from dmri_studio.gui.session import Session, is_mask
from dmri_studio.io.normative import save_normative
from dmri_studio.study.layer import Layer
from dmri_studio.study.steps.profiles import build_normative
from dmri_studio.study.steps.tissue import TISSUES
from dmri_studio.workflows import measuring
from dmri_studio.workflows.building import add_tracking
from dmri_studio.workflows.measuring import add_analysis
from dmri_studio.workflows.opening import read_input
from dmri_studio.workflows.topics import load_topic


def anatomy_of(session: Session) -> Layer:
    """The image that was opened and is selected or on show, or else the scan."""
    opened = [each for each in (session.selected, session.picture) if each and each.kind == "image" and not each.recipe]
    if not (layer := next(iter(opened), None) or session.scan or session.current("image")):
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


def _cord(session: Session) -> Layer:
    """A selected region that was drawn or imported stands for the cord only until one has been found."""
    study, selected = session.study, session.selected
    if selected in study.made_by("segment-cord") or (session.region and not measuring.cord_of(study)):
        return _region(session)
    if selected and selected.kind == "region" and "cord" in selected.name.lower() and not selected.recipe:
        return _region(session)
    return measuring.add_cord(study, anatomy_of(session))


def _of_region(step_name: str, title: str, session: Session) -> Layer:
    region = session.region and _region(session)
    fit = _tensors_or_maps(session)
    region = region or _region(session)
    return add_analysis(session.study, step_name, f"{region.name} {title}", {"region": region, "fit": fit})


def _weights(session: Session) -> Layer:
    region = _region(session)
    look: dict[str, Any] = {"colormap": "warm", "opacity": 0.9, "window": (0.0, 1.0)}
    return add_analysis(session.study, "pva-weights", f"{region.name} weights", {"region": region}, **look)


def _of_cord(step_name: str, title: str, session: Session, **look: object) -> Layer:
    cord = _cord(session)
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
    if mask is None or is_mask(mask) or (mask.recipe and mask.recipe.step_name in ("segment-cord", "mirror")):
        mask = measuring.lesion_mask_of(study)
    if mask is None:
        raise InputError("Select the region that holds the lesions. Draw them, or open their mask, first.")
    fit = _tensors(session) if session.current("tensor", "series") else None
    return measuring.add_lesions(study, session.scan or anatomy_of(session), mask, fit)


def _midline(session: Session) -> Layer:
    return add_analysis(session.study, "midline", "Midline", {"image": session.scan or anatomy_of(session)})


def _tissue(session: Session) -> Layer:
    inputs = {"fit": _tensors(session), "lesions": measuring.lesion_mask_of(session.study)}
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
    return add_analysis(session.study, "callosum", "Corpus callosum", {"fit": _tensors(session)})


def _callosal_tracts(session: Session) -> Layer:
    return add_tracking(session.study, _tensors(session), {"seed": [_callosum(session)]}, {"min_length_mm": 30})


ANALYSES: dict[str, Callable[[Session], Layer]] = {
    "segment-cord": lambda session: measuring.add_cord(session.study, anatomy_of(session)),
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


def run(session: Session, name: str, label: str) -> None:
    with session.study.editing(label):
        layer = ANALYSES[name](session)
    session.study.resume()
    session.select(layer)
    session.page_wanted.emit(layer.id)


def open_table(session: Session, files: Files, topic: str, title: str) -> None:
    """Landmarks or a normative set, for every step that takes them."""

    def use(layers: list[Layer]) -> None:
        with session.study.editing(f"Open {layers[0].name}"):
            measuring.use_everywhere(session.study, layer := session.study.add(layers[0]))
        session.select(measuring.of_topic(session.study, "profile") or layer)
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
