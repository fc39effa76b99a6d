"""Judging the scan as it was acquired, and comparing it with others."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from dmri_studio.features.quality.recipes import add_quality
from dmri_studio.features.tensor.actions import tensors_of
from dmri_studio.study.building import add_analysis, of_topic
from dmri_studio.study.desk import Desk, Selection, scan_as_acquired
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.layer import Layer
from dmri_studio.workflows.opening import read_input

_HEAT: dict[str, Any] = {"colormap": "inferno", "opacity": 0.8}
_PATCH: dict[str, Any] = {"measured": False, "surface_opacity": 0.0}


def judge(desk: Desk) -> Layer:
    scan_as_acquired(desk.session)
    layer = add_quality(desk.session.study)
    assert layer
    return layer


def move_patches(desk: Desk) -> None:
    """The tissue's and the air's become regions, which the quality page and the SNR table then follow."""
    study, inputs = desk.session.study, {"series": scan_as_acquired(desk.session)}
    with study.editing("Show the patches"):
        tissue, air = (
            add_analysis(study, "snr-patches", f"{of.capitalize()} patches", inputs, {"of": of}, color=color, **_PATCH)
            for of, color in (("tissue", "#ff5d5d"), ("air", "#7bed6a"))
        )
        for table in (judge(desk), *study.made_by("snr")):
            study.configure(table.id, inputs={"signal": (tissue.id,), "air": (air.id,)})
    desk.choose_tool("patch")


def add_snr(desk: Desk) -> Layer:
    study = desk.session.study
    recipe = quality.recipe if (quality := of_topic(study, "quality")) else None
    shared = {name: study.layers[ids[0]] for name, ids in recipe.inputs.items() if ids} if recipe else {}
    return add_analysis(study, "snr", "SNR", {"series": scan_as_acquired(desk.session)} | shared)


def add_snr_map(desk: Desk) -> Layer:
    return add_analysis(desk.session.study, "snr-map", "SNR map", {"series": scan_as_acquired(desk.session)}, **_HEAT)


def add_uniformity(desk: Desk) -> Layer:
    return add_analysis(desk.session.study, "uniformity", "Uniformity", {"fit": tensors_of(desk)})


def _with_repeats(session: Selection, repeats: list[Layer]) -> Layer:
    study, inputs = session.study, {"series": [scan_as_acquired(session)], "repeats": repeats}
    for table in (*study.made_by("quality"), *study.made_by("snr")):
        study.configure(table.id, inputs={"repeat": (repeats[0].id,)})
    study.add_step("snr-map", "SNR from repeats", inputs, **_HEAT)
    return study.add_step(
        "averages",
        "Averages",
        inputs | {"region": [session.region] if session.region and session.region.display.measured else []},
    )


def _rescan(session: Selection, others: list[Layer]) -> Layer:
    return session.study.add_step(
        "rescan", f"Rescan {others[0].name}", {"series": scan_as_acquired(session), "rescan": others[0]}
    )


def _protocols(session: Selection, others: list[Layer]) -> Layer:
    return session.study.add_step(
        "rank-protocols", "Protocols", {"scans": list(dict.fromkeys([scan_as_acquired(session), *others]))}
    )


_WITH_SCANS = {
    "repeats": ("Choose further acquisitions of this scan", _with_repeats),
    "rescan": ("Choose the rescan", _rescan),
    "rank-protocols": ("Choose a scan of each other protocol", _protocols),
}


def with_scans(desk: Desk, name: str) -> None:
    session, (title, add) = desk.session, _WITH_SCANS[name]
    if name != "rank-protocols":
        scan_as_acquired(session)

    def read(paths: list[Path]) -> list[Layer]:
        return [layer for path in paths for layer in read_input([path], (SERIES,))]

    def use(layers: list[Layer]) -> None:
        study = session.study
        with study.editing(f"Open {layers[0].name}"):
            first = not study.of_kind(SERIES)
            added = [
                study.add(replace(each, display=replace(each.display, visible=first and not n)))
                for n, each in enumerate(layers)
            ]
            layer = add(session, added)
        desk.show(layer)

    desk.open_layers(title, read, use)
