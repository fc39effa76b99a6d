"""A study's steps, run on another subject."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

from dmri_studio.cohort.subjects import Subject
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region
from dmri_studio.core.notices import Notice, collect_notices, note
from dmri_studio.core.people import bare
from dmri_studio.core.series import join_series
from dmri_studio.study import catalogue, refresh
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Layer, Recipe, mention
from dmri_studio.study.scans import acquired_scan, anatomy_in, anatomy_of
from dmri_studio.study.sources import series_layer
from dmri_studio.study.step import Input, Trait
from dmri_studio.study.study import Study
from dmri_studio.workflows.opening import read_input

_TABLES = ("bval", "bvec", "grad", "scheme")


@dataclass
class Replay:
    """`skipped` says of each layer, by name, why it was left out or made otherwise. `carried` are regions, by id."""

    study: Study
    skipped: dict[str, str] = field(default_factory=dict)
    carried: list[str] = field(default_factory=list)


def _roles_of(template: Study, layer: Layer) -> list[Input]:
    """The inputs that it serves as."""
    recipes = (each.recipe for each in template.layers.values() if each.recipe)
    return [each.step.inputs[name] for each in recipes for name, ids in each.used_inputs.items() if layer.id in ids]


def _column_names(template: Study, layer: Layer) -> list[str]:
    names = [bare(layer.name)]
    if not layer.recipe:
        names += [bare(each.name) for each in _roles_of(template, layer)]
        drawn = [each for each in template.of_kind(REGION) if not each.recipe]
        names += ["roi", "region"] * (drawn == [layer])
    return [] if layer.kind.has_maps else names


def tell_of_unused_files(template: Study, subjects: list[Subject]) -> None:
    usable = {name for layer in template.layers.values() for name in _column_names(template, layer)}
    for name in sorted({name for each in subjects for name in each.files} - usable - {*_TABLES}):
        regions = ", ".join(f"“{each.name}”" for each in template.of_kind(REGION))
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
    return runs[0] if len(runs) == 1 else Layer(runs[0].name, SERIES, join_series([each.value for each in runs]))


def _checked_for_anatomy(scan: Layer, template: Study, first: Layer) -> Layer:
    """The study's steps suit what its own scan is of. That scan may have been taken for something else on purpose."""
    found, wanted = anatomy_of(scan.value), anatomy_in(template)
    if found == wanted or (first.value is not None and found == anatomy_of(first.value)):
        return scan
    titles = [catalogue.anatomies()[name].title for name in (found, wanted)]
    doubt = Notice("This looks like a {}, but the steps are those of a {}.".format(*titles), "other-anatomy", "warning")
    return replace(scan, notices=(*scan.notices, doubt))


def replayed(template: Study, subject: Subject, kept: dict[str, Layer]) -> Replay:
    """`kept` are layers, by id, that were edited by hand for this subject, and stay as they are."""
    scan, replay = acquired_scan(template), Replay(Study())
    assert scan
    study = replay.study
    lacking: dict[str, str] = {}
    # The correction comes first, as regions are carried onto the corrected scan.
    early = [
        id
        for each in template.having(Trait.STANDS_IN)
        for id in template.layers
        if refresh.depends_on(template.layers, each.id, id)
    ]
    for id in sorted(refresh.inputs_first(template.layers), key=lambda each: (each != scan.id, each not in early)):
        layer, made = template.layers[id], None
        if layer is scan:
            made = _checked_for_anatomy(_scan_of(subject), template, scan)
        elif id in kept and (not kept[id].recipe or {*refresh.sources_of(kept[id])} <= study.layers.keys()):
            made = kept[id]
        elif path := _file_for(template, layer, subject):
            # A reversed scan may be a whole series in one subject, and a lone b = 0 image in another.
            either = any(each.rivals and SERIES in each.also for each in _roles_of(template, layer))
            made = read_input([path], (SERIES, IMAGE) if either else (layer.kind,), layer.topic_name)[0]
        elif layer.recipe:
            made = _with_recipe(layer, lacking, replay)
        elif layer.topic and layer.topic.shared:
            made = replace(layer, source=None)
        elif layer.kind is REGION and layer.value and not any(each.personal for each in _roles_of(template, layer)):
            study.run(strict=False)
            account = f"“{mention(id)}” was carried over from the first subject by registration."
            made = Layer(
                "",
                REGION,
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
                f"{declared.rivals} was not corrected"
                if declared.rivals
                else f"Made without its {declared.label.lower()}"
            )
            replay.skipped.setdefault(layer.name, f"{what}: there is no “{missing[0]}”.")
    if layer.edits:
        replay.skipped.setdefault(layer.name, "The first subject's edits by hand were not repeated.")
    settings = {name: value for name, value in layer.recipe.settings.items() if not step.settings[name].personal}
    return Layer("", layer.kind, recipe=Recipe(step.name, inputs, step.complete(settings), layer.recipe.anatomy))


def _carried(region: Region, template: Study, study: Study) -> Region:
    with collect_notices():
        return cast(Region, catalogue.carriers()[anatomy_in(template)](region, template, study))
