"""A study's steps, run on another subject."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

from dmri_studio.cohort.bids.derivatives import is_picture, names_of
from dmri_studio.cohort.subject import SCAN, Subject
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region
from dmri_studio.core.notices import Notice, collect_notices, note
from dmri_studio.core.people import bare
from dmri_studio.core.resample import PARTLY_COVERED
from dmri_studio.core.series import join_series
from dmri_studio.io.bids import Name
from dmri_studio.io.files import stem
from dmri_studio.io.gradients import find_gradient_files
from dmri_studio.study import catalogue, refresh
from dmri_studio.study.building import use_everywhere
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Layer, Recipe, mention
from dmri_studio.study.scans import acquired_scan, anatomy_in, anatomy_of
from dmri_studio.study.sources import series_layer
from dmri_studio.study.step import Input, Trait
from dmri_studio.study.study import Study
from dmri_studio.workflows.opening import image_kind, read_input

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


def _other_names(template: Study, layer: Layer) -> list[str]:
    if layer.recipe:
        return []
    drawn = [each for each in template.of_kind(REGION) if not each.recipe]
    # One that was opened from a subject's derivatives is named after that subject.
    names = names_of(Name.of(layer.name)) if layer.name.startswith("sub-") and layer.kind is REGION else []
    names = [each for each in names if not Name.of(layer.name)["hemi"] or each in names[:2]]
    return [*names, *(bare(each.name) for each in _roles_of(template, layer)), *["roi", "region"] * (drawn == [layer])]


def _column_names(template: Study, layer: Layer) -> list[str]:
    """Its own name, and those others that no other layer answers to."""
    others = [each for each in template.layers.values() if each is not layer]
    taken = {name for each in others for name in _other_names(template, each)}
    taken |= {bare(each.name) for each in others if each.kind is layer.kind and not each.recipe}
    names = [bare(layer.name), *(each for each in _other_names(template, layer) if each not in taken)]
    return [] if layer.kind.has_maps else list(dict.fromkeys(names))


def names_in(template: Study) -> dict[str, list[Layer]]:
    """The layers that a file of each name would stand in for."""
    names: dict[str, list[Layer]] = {}
    for layer in template.layers.values():
        for name in _column_names(template, layer):
            names.setdefault(name, []).append(layer)
    return names


def check_files(template: Study, subjects: list[Subject]) -> None:
    usable = names_in(template)
    for name in sorted({name for each in subjects for name in each.files} - usable.keys() - {*_TABLES}):
        regions = ", ".join(f"“{each.name}”" for each in template.of_kind(REGION))
        note(
            "column-unused",
            f"The files of the column “{name}” are not used. Name it after the layer that they replace: {regions}.",
        )
    for name in sorted({name for each in subjects for name in each.files | each.found}):
        if len(alike := [each for each in usable.get(name, ()) if each.kind is REGION and not each.recipe]) > 1:
            raise InputError(
                f"The files named “{name}” could stand for “{alike[0].name}” or “{alike[1].name}”. "
                "Rename one of those layers, so that they differ in a letter or a digit."
            )


def _gradients_named_for(scan: Layer) -> list[str]:
    """The files that it was opened with, unless they would have been found anyway."""
    if not scan.source:
        return []
    options, usual = scan.source.details.get("options", {}), list[Path]()
    with suppress(InputError, OSError):
        usual = find_gradient_files(scan.source.path).named
    named = [Path(options[each]) for each in _TABLES if options.get(each)]
    return [each.name for each in named if each not in usual]


def unrepeated_edits(scan: Layer, subjects: list[Subject]) -> str:
    """Such as a mended gradient table, which may be wrong in one subject's files and right in another's."""
    edits, options = list(scan.edits), scan.source.details.get("options", {}) if scan.source else {}
    if (named := _gradients_named_for(scan)) and not all(each.files.keys() & _TABLES for each in subjects):
        edits.append(f"read with {' and '.join(named)}")
    if options.get("leave_out"):
        edits.append("read without some of its volumes")
    if options.get("zero_vectors", "auto") != "auto":
        edits.append(f"read with “{options['zero_vectors']}” for volumes that have no direction")
    if not edits:
        return ""
    return f"The first subject's scan was {' and '.join(edits)}. That is not repeated: each scan is used as it is."


def _from_files(template: Study, layer: Layer, subject: Subject) -> tuple[Layer | None, list[Notice]]:
    """The subject's own stand-in for a layer, if it has one, and what was said when that was looked for."""
    names = _column_names(template, layer)
    if name := next((each for each in names if each in subject.files), ""):
        paths, said = [subject.files[name]], []
    elif layer.recipe:
        return None, []
    elif name := next((each for each in names if each in subject.found), ""):
        paths, said = [subject.found[name], *subject.reversed_runs * (name == "reverse")], subject.notices(name)
        if layer.kind is REGION and is_picture(Name.of(stem(path := Path(paths[0])))):
            return None, [Notice(f"{path.name} was not used, as by its name it is no mask.", "no-mask", "warning")]
    else:
        return None, [notice for each in names for notice in subject.notices(each)]
    # A reversed scan may be a whole series in one subject, and a lone b = 0 image in another.
    either = any(each.rivals and SERIES in each.also for each in _roles_of(template, layer))
    if len(paths) > 1 and all(image_kind(Path(each)) is SERIES for each in paths):
        return _joined([series_layer(each) for each in paths]), said
    return read_input([Path(paths[0])], (SERIES, IMAGE) if either else (layer.kind,), layer.topic_name)[0], said


def _saying(layer: Layer, notices: list[Notice]) -> Layer:
    return replace(layer, notices=tuple(dict.fromkeys((*layer.notices, *notices))))


def _joined(runs: list[Layer]) -> Layer:
    if len(runs) == 1:
        return runs[0]
    with collect_notices() as notices:
        series = join_series([each.value for each in runs])
        names = ", ".join(each.name for each in runs)
        note("runs-joined", f"{len(runs)} runs were joined into one series of {series.volume_count} volumes: {names}.")
    return Layer(runs[0].name, SERIES, series, notices=(*(each for run in runs for each in run.notices), *notices))


def _scan_of(subject: Subject) -> Layer:
    if subject.problem or not subject.scans:
        raise InputError(subject.problem or "It has no diffusion scan.")
    for path in map(Path, subject.scans):
        if Name.of(stem(path))["part"] in ("phase", "real", "imag"):
            raise InputError(f"By its name, {path.name} is no magnitude image, which a fit needs. List its part-mag.")
    tables = {name: subject.files[name] for name in _TABLES if name in subject.files}
    return _saying(_joined([series_layer(path, **tables) for path in subject.scans]), subject.notices(SCAN))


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
        is_kept = id in kept and (not kept[id].recipe or {*refresh.sources_of(kept[id])} <= study.layers.keys())
        own, said = (None, []) if layer is scan or is_kept else _from_files(template, layer, subject)
        if layer is scan:
            made = _checked_for_anatomy(_scan_of(subject), template, scan)
            if why := unrepeated_edits(scan, [subject]):
                made = _saying(made, [Notice(why, "edits-not-repeated")])
        elif is_kept:
            made = kept[id]
        elif own:
            made = own
        elif layer.recipe:
            made = _with_recipe(layer, lacking, replay)
        elif layer.topic and layer.topic.shared:
            made = replace(layer, source=None)
        elif layer.kind is REGION and layer.value and not any(each.personal for each in _roles_of(template, layer)):
            study.run(strict=False)
            account = f"“{mention(id)}” was carried over from the first subject by registration."
            region, doubts = _carried(layer.value.named(f"“{layer.name}”"), template, study)
            told = (Notice("It was carried over: look at it.", "carried-over"), *doubts)
            made = Layer("", REGION, region, account=account, notices=told)
            replay.carried.append(id)
        else:
            lacking[id] = layer.name
        if not made and said:
            study.layers = study.layers | {scan.id: _saying(study.layers[scan.id], said)}
        if made:
            made = _saying(made, said)
            study.layers = study.layers | {
                id: replace(made, id=id, name=made.name if layer is scan else layer.name, display=layer.display)
            }
    study.layers = {id: study.layers[id] for id in template.layers if id in study.layers}
    for extra in (each for id, each in kept.items() if id not in template.layers and not each.recipe):
        added = study.add(extra)
        if added.topic and added.topic.automatic:
            use_everywhere(study, added)
    study.title, study.view = subject.label, replace(template.view, cursor_mm=None, camera=None, rulers_mm=(), volume=0)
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
            if declared.topic and catalogue.topics()[declared.topic].missed:
                continue  # It may yet be added by hand, so it is told from the finished study.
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


def _carried(region: Region, template: Study, study: Study) -> tuple[Region, list[Notice]]:
    with collect_notices() as notices:
        carried = cast(Region, catalogue.carriers()[anatomy_in(template)](region, template, study))
    return carried, [each for each in notices if each.code == PARTLY_COVERED]
