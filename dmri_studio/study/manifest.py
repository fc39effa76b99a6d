"""`study.json`: everything about a study but its arrays. See docs/studies.md for the format."""

import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from dmri_studio.core.about import VERSION
from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import Cure, Notice, note
from dmri_studio.study import catalogue, refresh
from dmri_studio.study.kinds import kind_named
from dmri_studio.study.kinds.base import Get
from dmri_studio.study.layer import Display, Layer, Recipe, Source
from dmri_studio.study.sources import details_of, is_linked, relinked
from dmri_studio.study.step import step_named
from dmri_studio.study.study import Study
from dmri_studio.study.upgrading import upgraded
from dmri_studio.study.view import Camera, View

FORMAT = "dmri-studio-study"
FORMAT_VERSION = 3

_PLAIN = (
    "id",
    "name",
    "stamp",
    "made_from",
    "cancelled",
    "requested",
    "version",
    "account",
    "edits",
    "error",
)


@dataclass(frozen=True)
class Snapshot:
    """A study as it is at one moment, to be written on another thread."""

    layers: dict[str, Layer]
    view: View
    title: str
    path: Path | None
    file_time: int = 0

    @staticmethod
    def of(study: Study) -> "Snapshot":
        return Snapshot(study.layers, study.view, study.title, study.path, study.file_time)


def manifest_of(snapshot: Snapshot, folder: Path, store: Callable[[Layer], dict[str, Any] | None]) -> dict[str, Any]:
    """`store` keeps a layer's value and describes it, or declines. Sources are also named from `folder`."""
    entries = []
    for layer in snapshot.layers.values():
        entry = {name: getattr(layer, name) for name in _PLAIN} | {
            "kind": layer.kind.name,
            "display": asdict(layer.display),
        }
        entry["notices"] = list(map(asdict, layer.notices))
        if recipe := layer.recipe:
            entry["recipe"] = {
                "step": recipe.step_name,
                "inputs": recipe.inputs,
                "settings": recipe.settings,
                "anatomy": recipe.anatomy,
            }
            entry["current"] = refresh.state_of(snapshot.layers, layer.id) == "current"
        if source := layer.source:
            entry["source"] = {
                "path": str(source.path),
                "relative": _relative(source.path, folder),
                "sha256": source.digest,
                "details": details_of(layer),
                "linked": is_linked(layer),
            }
        if layer.value is not None and not is_linked(layer):
            entry["value"] = store(layer)
        entries.append(entry)
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "written_by": VERSION}
    return header | {"title": snapshot.title, "view": asdict(snapshot.view), "layers": entries}


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # Another drive.
        return path.name


def study_from(manifest: dict[str, Any], folder: Path, get: Get, name: str) -> Study:
    if manifest["format"] != FORMAT:
        raise ValueError("Not a study.")
    if manifest["format_version"] > FORMAT_VERSION:
        raise _too_new(name, manifest)
    manifest = upgraded(manifest)
    for recipe in (entry["recipe"] for entry in manifest["layers"] if "recipe" in entry):
        step = step_named(recipe["step"]) if recipe["step"] in catalogue.step_homes() else None
        if not step or recipe["settings"].keys() - step.settings or recipe["inputs"].keys() - step.inputs:
            raise _too_new(name, manifest)
    layers = {entry["id"]: _layer_from(entry, folder, get) for entry in manifest["layers"]}
    current = {entry["id"] for entry in manifest["layers"] if entry.get("current")}
    for id in refresh.inputs_first(layers):
        layer = layers[id]
        # Taken afresh, so that a setting added by a later release does not put saved results out of date.
        if layer.recipe and id in current and (layer.value is not None or layer.error):
            layers[id] = replace(layer, made_from=refresh.fingerprint(layers, layer.recipe))
    view = _filled(View, manifest["view"])
    camera = manifest["view"]["camera"]
    study = Study(list(layers.values()), replace(view, camera=camera and _filled(Camera, camera)))
    study.title = str(manifest["title"])
    return study


def _too_new(name: str, manifest: dict[str, Any]) -> InputError:
    return TooNew(
        f"{name} was saved by a newer dMRI Studio ({manifest.get('written_by')}) than this one ({VERSION}). "
        "Update dMRI Studio to open it."
    )


class TooNew(InputError):
    """Not damage: a later release can read it."""


def _filled(kind: type, data: dict[str, Any]) -> Any:
    known = {each.name for each in fields(kind)}
    return kind(**{k: _frozen(v) for k, v in data.items() if k in known})


def _frozen(value: object) -> object:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _layer_from(entry: dict[str, Any], folder: Path, get: Get) -> Layer:
    parts = {name: entry[name] for name in _PLAIN} | {
        "kind": kind_named(entry["kind"]),
        "display": _filled(Display, entry["display"]),
    }
    parts["notices"] = [_filled(Notice, each | {"cure": _filled(Cure, each["cure"])}) for each in entry["notices"]]
    if recipe := entry.get("recipe"):
        inputs = {name: tuple(ids) for name, ids in recipe["inputs"].items()}
        parts["recipe"] = Recipe(
            recipe["step"], inputs, step_named(recipe["step"]).complete(recipe["settings"]), recipe["anatomy"]
        )
    if source := entry.get("source"):
        parts["source"] = Source(Path(source["path"]), source["sha256"], source["details"])
    if entry.get("value"):
        parts["value"] = parts["kind"].decoded(entry["value"], get)
    elif recipe and not entry["error"]:
        parts |= {"made_from": "", "edits": ()}
    layer: Layer = _filled(Layer, parts)
    if source and source["linked"]:
        # The name is split by hand, as the study may come from another operating system.
        file_name = source["path"].replace("\\", "/").rpartition("/")[2]
        layer = relinked(layer, [folder / source["relative"], Path(source["path"]), folder / file_name])
        if layer.error:
            note("file-missing", layer.error)
    return layer
