"""Any step as a command: read its inputs from files, run it, and write its result."""

from argparse import Namespace
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.cli.options import claim, series_options, settings_of
from dmri_studio.core.errors import InputError
from dmri_studio.core.fits import MapSet
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region, require_voxels
from dmri_studio.core.series import Series
from dmri_studio.features.marching.front import FRONT_MAPS
from dmri_studio.features.tensor.files import load_tensor, map_files, save_maps
from dmri_studio.features.tensor.tensor import MAPS, TENSOR_FILES
from dmri_studio.io.coils import load_coils
from dmri_studio.io.containers import is_container
from dmri_studio.io.files import all_or_none, ending, stem
from dmri_studio.io.gradients import MissingGradients, find_gradient_files
from dmri_studio.io.image_formats import files_written, open_image
from dmri_studio.io.images import load_image, load_region
from dmri_studio.io.series import load_series
from dmri_studio.io.tracts import load_tracts
from dmri_studio.study.step import STEPS, Input, Step
from dmri_studio.study.steps.tensors import fit_tensor
from dmri_studio.workflows.commands import CORRECTION_FILES, positional_inputs
from dmri_studio.workflows.exporting import ENDINGS, check_ending, endings_for, part_files, save_map_set, save_value
from dmri_studio.workflows.opening import image_kind
from dmri_studio.workflows.single import PAGES, SERVING_STEPS, report_on
from dmri_studio.workflows.topics import load_topic


def run_step(options: Namespace) -> dict[str, Any]:
    step: Step = options.step
    settings = settings_of(options, step.name)
    written = claim(options, _outputs(options, settings))
    if step.name == "stats" and not (options.regions or options.soft):
        raise InputError("There is nothing to measure in. Give a region (--roi) or a soft mask (--soft-mask).")
    inputs = _read_inputs(options, settings)
    if getattr(options, "no_mask", False):
        if inputs["mask"]:
            raise InputError("--mask and --no-mask contradict each other. Give one of them.")
        inputs["mask"] = Region(np.ones(inputs["series"].grid.shape, bool), inputs["series"].grid)
    if options.output and step.makes == "table" and ending(options.output) in PAGES:
        return _summary(step, report_on(step, inputs, settings, options.output), options.json) | {"files": written}
    result = step.function(**inputs, **settings)
    step.review(result)
    if not options.output:
        return _summary(step, result, options.json)

    if step.makes == "tensor":
        save_maps(result, options.output, _map_names(options, settings), layout=options.layout)
        return {"voxels": result.mask.voxel_count, "files": written}
    if step.fills_folder:
        return _save_all_maps(result, options.output)
    reference = _reference(options) or (inputs["fit"].grid if inputs.get("fit") else None)
    if getattr(options, "maps_dir", None):
        with all_or_none(options.maps_dir) as staging:
            for name in FRONT_MAPS:
                save_value(result.front.map(name), staging / f"{name}.nii.gz")
            save_value(result, options.output, reference)
    else:
        _save_with_parts(result, options, reference)
    return _summary(step, result, options.json) | {"files": [path for path in written if Path(path).exists()]}


def _save_all_maps(maps: MapSet, folder: Path) -> dict[str, Any]:
    save_map_set(maps, folder)
    facts = {name: fact for name, fact in maps.facts.items() if name in ("limit_um", "snr", "axis")}
    return facts | {
        "voxels": int(maps.map("mask").data.sum()),
        "files": [str(folder / f"{n}.nii.gz") for n in maps.map_names],
    }


def _parts(options: Namespace) -> dict[str, Path]:
    """The parts of a correction that are to be written, and where."""
    return {part: path for part in CORRECTION_FILES if (path := getattr(options, f"write_{part}", None))}


def _save_with_parts(result: Any, options: Namespace, reference: Grid | None) -> None:
    with ExitStack() as together:
        for part, path in _parts(options).items():
            if (value := getattr(result.correction, part)) is None:
                raise InputError(f"This correction finds nothing for {CORRECTION_FILES[part][0]}. Leave that flag out.")
            save_value(value, together.enter_context(all_or_none(path.parent)) / path.name)
        save_value(result, options.output, reference)


def _reference(options: Namespace) -> Grid | None:
    path = getattr(options, "reference", None)
    return open_image(path).grid if isinstance(path, Path) else None


def _summary(step: Step, result: Any, in_full: bool) -> dict[str, Any]:
    if step.makes == "table":
        parts = {name: list(part.rows) for name, part in result.parts.items() if in_full}
        facts: dict[str, Any] = {
            name: fact for name, fact in result.facts.items() if isinstance(fact, str | int | float)
        }
        if step.name == "quality":
            facts["checks"] = ["{check}: {grade}. {finding}".format(**row) for row in result.rows]
        return facts | {"rows": list(result.rows) if in_full else len(result.rows)} | parts
    if record := getattr(result, "correction", None):
        counts = {name: len(table.rows) for name in ("dropouts",) if (table := getattr(record, name))}
        return record.facts | counts | ({"tracks": list(record.tracks.rows)} if record.tracks else {})
    if step.makes == "tracts":
        return {"streamlines": len(result)}
    return {"voxels": result.voxel_count} if step.makes == "region" else {}


def _map_names(options: Namespace, settings: dict[str, Any]) -> list[str]:
    own = [name for name, each in MAPS.items() if each.method == settings["method"]]
    names = [name.strip().lower() for name in options.maps.split(",")]
    names = [name for name, each in MAPS.items() if not each.method] if names == ["all"] else names
    names += own * (options.maps in ("all", ",".join(TENSOR_FILES)))
    if unknown := [name for name in names if name not in (*MAPS, "mask")]:
        raise InputError(f'There is no map called "{unknown[0]}" (--maps). Choose from {", ".join(MAPS)}.')
    return [name for name in dict.fromkeys(names) if name != "mask"]


def _outputs(options: Namespace, settings: dict[str, Any]) -> list[Path]:
    if not options.output:
        return []
    if options.step.makes == "table" and ending(options.output) in PAGES and options.step.name not in SERVING_STEPS:
        return [options.output]
    if options.step.makes == "tensor":
        return [options.output / name for name in map_files([*_map_names(options, settings), "mask"], options.layout)]
    if options.step.fills_folder:
        return [options.output / f"{name}.nii.gz" for name in options.step.parts]
    if options.step.name == "protocol" and ending(options.output) in (".bval", ".bvec"):
        return [options.output.with_suffix(each) for each in (".bval", ".bvec")]
    check_ending(options.output, endings_for(options.step.makes, options.step.name))
    for part, path in _parts(options).items():
        check_ending(path, ENDINGS["image" if part in ("noise", "shift") else "table"])
    if options.step.makes in ("series", "same"):
        return [*files_written(options.output, series=True), *_parts(options).values()]
    if not getattr(options, "maps_dir", None):
        return [options.output, *part_files(options.output, options.step.parts).values()]
    if "marching" not in settings["method"]:
        raise InputError("Only fast marching has maps for --maps-dir. Leave it out, or choose such a --method.")
    return [options.output, *(options.maps_dir / f"{name}.nii.gz" for name in FRONT_MAPS)]


def _read_inputs(options: Namespace, settings: dict[str, Any]) -> dict[str, Any]:
    @cache
    def series(path: Path) -> Series:
        return load_series(path, **series_options(options))

    def read(declared: Input, path: Path) -> Any:
        match declared.kind:
            case "region":
                region = load_region(path)
                return (
                    region
                    if declared.name in ("exclude", "others") or options.step.name.startswith("tissue")
                    else require_voxels(region)
                )
            case "tracts":
                return load_tracts(path, reference=_reference(options))
            case "table":
                return load_topic(path, declared.topic)
            case "coils":
                return load_coils(path)
            case "series" if declared.own_file and find_gradient_files(path).named:
                return load_series(path, leave_out=options.read_leave_out or ())
            case "series":
                return series(path)
            case "tensor" if not is_container(path) and not options.read_bvec and image_kind(path) == "tensor":
                return load_tensor(path, layout=options.tensor_layout)
            case "tensor":
                masks = [options.fit_mask] if options.fit_mask else getattr(options, "mask", None) or []
                mask = load_region(masks[-1]) if masks else None
                fit = fit_tensor(series(path), mask, **settings_of(options, "tensor"))
                STEPS["tensor"].review(fit)
                return fit
            case "anatomy" if is_container(path) or image_kind(path) == "series":
                first = positional_inputs(options.step)[0]
                # The flags that name gradient files are for the command's first scan.
                if declared is first or "series" not in first.kinds:
                    return series(path)
                with suppress(MissingGradients):
                    return load_series(path)
        return load_image(path)

    values: dict[str, Any] = {}
    # Tensors last: a fault in a small file should not wait for the fit.
    for declared in sorted(options.step.inputs.values(), key=lambda each: each.kind == "tensor"):
        paths = getattr(options, declared.name, None) or []
        if declared.kind == "series" and not paths and not declared.own_file and declared.applies(settings):
            paths = options.fit
        if declared.kind == "tensor" and not paths and isinstance(values.get("scan"), Series):
            paths = options.scan
        if declared.count == "one" and len(paths) > 1:
            raise InputError(f"{declared.flag} was given {len(paths)} times. Give it once.")
        found = [read(declared, path) for path in paths]
        if declared.count == "named":
            values[declared.name] = dict(zip(_distinct_names(paths), found, strict=True))
        else:
            values[declared.name] = found if declared.count == "list" else next(iter(found), None)
    return values


def _distinct_names(paths: list[Path]) -> list[str]:
    """File names without their endings, or whole paths where those are alike."""
    stems = [stem(path) for path in paths]
    return [
        name if stems.count(name) == 1 else str(path)[: -len(ending(path))]
        for name, path in zip(stems, paths, strict=True)
    ]
