"""A study's steps, run on another subject."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from dmri_studio.cohort.subjects import Subject
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image, Region
from dmri_studio.core.notices import Notice, collect_notices, note
from dmri_studio.core.people import bare
from dmri_studio.core.series import Series, join_series
from dmri_studio.study import refresh
from dmri_studio.study.layer import Layer, Recipe, mention
from dmri_studio.study.sources import series_layer
from dmri_studio.study.study import Study
from dmri_studio.workflows.correcting import acquired_scan, analysed_scan
from dmri_studio.workflows.opening import read_input

# What was set by eye for one person.
_PERSONAL = {"correct": ("adjust",), "midline": ("shift_mm", "turn_deg", "tilt_deg")}
_TABLES = ("bval", "bvec", "grad", "scheme")
_SHARED = ("normative", "protocol")
# No other person's can stand in for these.
_NEVER_CARRIED = {"lesions", "clicks", "outline", "signal", "air"}


@dataclass
class Replay:
    """`skipped` says of each layer, by name, why it was left out or made otherwise. `carried` are regions, by id."""

    study: Study
    skipped: dict[str, str] = field(default_factory=dict)
    carried: list[str] = field(default_factory=list)


def roles_of(template: Study, layer: Layer) -> list[str]:
    """The names of the inputs that it serves as."""
    recipes = (each.recipe for each in template.layers.values() if each.recipe)
    return [name for recipe in recipes for name, ids in recipe.used_inputs.items() if layer.id in ids]


def _column_names(template: Study, layer: Layer) -> list[str]:
    names = [bare(layer.name)]
    if not layer.recipe:
        names += map(bare, roles_of(template, layer))
        drawn = [each for each in template.of_kind("region") if not each.recipe]
        names += ["roi", "region"] * (drawn == [layer])
    return names if layer.kind != "tensor" else []


def tell_of_unused_files(template: Study, subjects: list[Subject]) -> None:
    usable = {name for layer in template.layers.values() for name in _column_names(template, layer)}
    for name in sorted({name for each in subjects for name in each.files} - usable - {*_TABLES}):
        regions = ", ".join(f"“{each.name}”" for each in template.of_kind("region"))
        note(
            "column-unused",
            f"The files of the column “{name}” are not used. Name it after the layer that they replace: {regions}.",
        )


def _file_for(template: Study, layer: Layer, subject: Subject) -> Path | None:
    known = subject.files if layer.recipe else subject.found | subject.files
    return next((Path(known[name]) for name in _column_names(template, layer) if name in known), None)


def _scan_of(subject: Subject) -> Layer:
    if not subject.scans:
        raise InputError("It has no diffusion scan.")
    tables = {name: subject.files[name] for name in _TABLES if name in subject.files}
    runs = [series_layer(path, **tables) for path in subject.scans]
    return runs[0] if len(runs) == 1 else Layer(runs[0].name, "series", join_series([each.value for each in runs]))


def replayed(template: Study, subject: Subject, kept: dict[str, Layer]) -> Replay:
    """`kept` are layers, by id, that were edited by hand for this subject, and stay as they are."""
    scan, replay = acquired_scan(template), Replay(Study())
    assert scan
    study = replay.study
    lacking: dict[str, str] = {}
    # The correction comes first, as regions are carried onto the corrected scan.
    early = [
        id
        for each in template.made_by("correct")
        for id in template.layers
        if refresh.depends_on(template.layers, each.id, id)
    ]
    for id in sorted(refresh.inputs_first(template.layers), key=lambda each: (each != scan.id, each not in early)):
        layer, made = template.layers[id], None
        if layer is scan:
            made = _scan_of(subject)
        elif id in kept and (not kept[id].recipe or {*refresh.sources_of(kept[id])} <= study.layers.keys()):
            made = kept[id]
        elif path := _file_for(template, layer, subject):
            kinds = ("series", "image") if "reverse" in roles_of(template, layer) else (layer.kind,)
            made = read_input([path], kinds, layer.topic)[0]
        elif layer.recipe:
            made = _with_recipe(layer, lacking, replay)
        elif layer.topic in _SHARED:
            made = replace(layer, source=None)
        elif layer.kind == "region" and layer.value and not _NEVER_CARRIED & {*roles_of(template, layer)}:
            study.run(strict=False)
            account = f"“{mention(id)}” was carried over from the first subject by registration."
            made = Layer(
                "",
                "region",
                _carried(layer.value, template, study),
                account=account,
                notices=(Notice("It was carried over: look at it.", "carried-over"),),
            )
            replay.carried.append(id)
        else:
            lacking[id] = layer.name
        if made:
            study.layers = study.layers | {
                id: replace(made, id=id, name=made.name if layer is scan else layer.name, display=layer.display)
            }
    study.layers = {id: study.layers[id] for id in template.layers if id in study.layers}
    for extra in (each for id, each in kept.items() if id not in template.layers and not each.recipe):
        study.add(extra)
    study.title, study.view = subject.key, replace(template.view, cursor_mm=None, camera=None, rulers_mm=(), volume=0)
    return replay


def _with_recipe(layer: Layer, lacking: dict[str, str], replay: Replay) -> Layer | None:
    assert layer.recipe
    step, inputs = layer.recipe.step, {}
    for name, ids in layer.recipe.inputs.items():
        declared = step.inputs[name]
        inputs[name] = tuple(id for id in ids if id not in lacking)
        if (
            (missing := [lacking[id] for id in ids if id in lacking])
            and declared.count != "named"
            and declared.applies(layer.recipe.settings)
        ):
            if declared.required or declared.defining or declared.count == "list":
                lacking[layer.id], replay.skipped[layer.name] = missing[0], f"Skipped: there is no “{missing[0]}”."
                return None
            what = (
                "Distortion was not corrected"
                if step.name == "correct"
                else f"Made without its {declared.label.lower()}"
            )
            replay.skipped.setdefault(layer.name, f"{what}: there is no “{missing[0]}”.")
    if layer.edits:
        replay.skipped.setdefault(layer.name, "The first subject's edits by hand were not repeated.")
    settings = {
        name: value for name, value in layer.recipe.settings.items() if name not in _PERSONAL.get(step.name, ())
    }
    return Layer("", layer.kind, recipe=Recipe(step.name, inputs, step.complete(settings)))


def _series_of(study: Study) -> Series:
    scan = analysed_scan(study)
    if not (scan and isinstance(scan.value, Series)):
        raise InputError(scan.error if scan else "There is no scan to register.")
    return scan.value


def _fa_of(study: Study) -> Image:
    from dmri_studio.features.quality.residuals import plain_fit

    fits = [each.value for each in study.of_kind("tensor") if each.value]
    return (fits[0] if fits else plain_fit(_series_of(study))).map("fa")


def _carried(region: Region, template: Study, study: Study) -> Region:
    from dmri_studio.cohort.carrying import carried_between_brains, carried_between_cords
    from dmri_studio.features.cord.line import is_cord_scan

    with collect_notices():
        if is_cord_scan(_series_of(template)):
            return carried_between_cords(region, _series_of(template), _series_of(study))
        return carried_between_brains(region, _fa_of(template), _fa_of(study))
