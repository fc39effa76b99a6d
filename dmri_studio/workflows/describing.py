"""What a file holds."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from dmri_studio.core.notices import Notice
from dmri_studio.io.containers import is_container, members_of
from dmri_studio.io.files import PathLike, ending
from dmri_studio.io.gradients import is_gradient_file
from dmri_studio.io.image_formats import open_image
from dmri_studio.io.numbers import read_number_rows
from dmri_studio.io.trk import NeedsReference
from dmri_studio.study.archive import ENDING, read_study
from dmri_studio.study.layer import Layer
from dmri_studio.study.reading import Reading
from dmri_studio.workflows.converting import only_layer
from dmri_studio.workflows.opening import read_layers


def info(path: PathLike, *, reference: PathLike | None = None, **series_options: Any) -> dict[str, Any]:
    """Say what a file, a folder or a study holds.

    Parameters
    ----------
    path : str or Path
        Anything that the window opens.
    reference : str or Path, optional
        An image whose grid a .trk file needs.
    **series_options
        Those of `load_series`, and `tensor_layout`.

    Returns
    -------
    dict
        Plain data, as `dmri-studio info --json` prints it. Its "kind" says what the other keys are.
    """
    path = Path(path)
    if ending(path) == ENDING:
        study = read_study(path)
        listing = [{"name": layer.name} | facts_of(layer) for layer in study.layers.values()]
        return {"file": path.name, "kind": "study", "title": study.title, "layers": listing}
    if is_gradient_file(path):
        rows = read_number_rows(path)
        return {"file": path.name, "kind": "gradient table", "rows": len(rows), "columns": max(map(len, rows))}
    if is_container(path) and not series_options.get("series"):
        with members_of(path) as members:
            if len(members) > 1:
                listing = [
                    {"series": each.key, "title": each.title, "diffusion": each.is_diffusion} for each in members
                ]
                return {"file": path.name, "kind": "folder", "series": listing}
    grid = open_image(reference).grid if reference else None
    layout = series_options.pop("tensor_layout", None)
    try:
        layers = read_layers([path], Reading(series_options=series_options, tensor_layout=layout, reference=grid))
    except NeedsReference as need:
        layers = [
            replace(
                read_layers([path], Reading(reference=need.unplaced))[0],
                notices=(Notice(str(need), "tracts-unplaced"),),
            )
        ]
    return {"file": path.name} | facts_of(only_layer(layers))


def facts_of(layer: Layer) -> dict[str, Any]:
    value, facts = layer.value, dict[str, Any](kind=layer.kind.name)
    if layer.recipe:
        facts |= {"step": layer.recipe.step_name, "settings": layer.recipe.used_settings}
    if value is None:
        return facts | {"error": layer.error}
    facts |= layer.kind.facts(value)
    said = {each: each.worded("terminal") for each in layer.own_notices}
    return facts | {"notices": list(said.values()), "warnings": [said[each] for each in said if each.is_warning]}
