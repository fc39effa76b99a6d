"""Judging the scan, comparing it with others, and planning and reconstructing SENSE."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from dmri_studio.core.errors import InputError
from dmri_studio.gui.commands import analysis
from dmri_studio.gui.commands.files import Files
from dmri_studio.gui.session import Session
from dmri_studio.study.layer import Layer
from dmri_studio.study.steps.sense import PLANS
from dmri_studio.study.study import Study
from dmri_studio.workflows.correcting import acquired_scan
from dmri_studio.workflows.measuring import add_analysis, of_topic
from dmri_studio.workflows.opening import read_input

_HEAT: dict[str, Any] = {"colormap": "inferno", "opacity": 0.8}


def _scan(session: Session) -> Layer:
    """As it was acquired: corrections hide what is to be judged."""
    if not (scan := acquired_scan(session.study)):
        raise InputError("There is no diffusion series to judge. Open the 4D scan with its gradients.")
    return scan


def _quality(session: Session) -> Layer:
    return add_analysis(session.study, "quality", "Quality", {"series": _scan(session)})


def add_patches(session: Session) -> list[Layer]:
    """The tissue's and the air's, as regions that the quality page and the SNR table then follow."""
    study, scan = session.study, _scan(session)
    with study.editing("Show the patches"):
        layers = [
            add_analysis(
                study,
                "snr-patches",
                f"{of.capitalize()} patches",
                {"series": scan},
                {"of": of},
                color=color,
                measured=False,
                surface_opacity=0.0,
            )
            for of, color in (("tissue", "#ff5d5d"), ("air", "#7bed6a"))
        ]
        for table in (_quality(session), *study.made_by("snr")):
            study.configure(table.id, inputs={"signal": (layers[0].id,), "air": (layers[1].id,)})
    return layers


def _snr(session: Session) -> Layer:
    study, quality = session.study, of_topic(session.study, "quality")
    shared = (
        {name: study.layers[ids[0]] for name, ids in quality.recipe.inputs.items() if ids}
        if quality and quality.recipe
        else {}
    )
    return add_analysis(study, "snr", "SNR", {"series": _scan(session)} | shared)


def _plan(session: Session) -> Layer:
    study = session.study
    study.title = study.title or "SENSE plan"
    return of_topic(study, "sense") or study.add_step("sense", "SENSE plan", {}, PLANS["128 lines"] | {"coils": 8})


CHECKS: dict[str, Callable[[Session], Layer]] = {
    "quality": _quality,
    "snr": _snr,
    "snr-map": lambda session: add_analysis(
        session.study, "snr-map", "SNR map", {"series": _scan(session)}, None, **_HEAT
    ),
    "uniformity": lambda session: add_analysis(
        session.study, "uniformity", "Uniformity", {"fit": session.current("tensor") or analysis.fit(session)}
    ),
    "sense": _plan,
}


def _with_repeats(session: Session, repeats: list[Layer]) -> Layer:
    study, inputs = session.study, {"series": [_scan(session)], "repeats": repeats}
    for table in (*study.made_by("quality"), *study.made_by("snr")):
        study.configure(table.id, inputs={"repeat": (repeats[0].id,)})
    study.add_step("snr-map", "SNR from repeats", inputs, **_HEAT)
    return study.add_step(
        "averages",
        "Averages",
        inputs | {"region": [session.region] if session.region and session.region.display.measured else []},
    )


def _rescan(session: Session, others: list[Layer]) -> Layer:
    return session.study.add_step("rescan", f"Rescan {others[0].name}", {"series": _scan(session), "rescan": others[0]})


def _protocols(session: Session, others: list[Layer]) -> Layer:
    return session.study.add_step(
        "rank-protocols", "Protocols", {"scans": list(dict.fromkeys([_scan(session), *others]))}
    )


WITH_SCANS = {
    "repeats": ("Choose further acquisitions of this scan", _with_repeats),
    "rescan": ("Choose the rescan", _rescan),
    "rank-protocols": ("Choose a scan of each other protocol", _protocols),
}


def with_scans(session: Session, files: Files, name: str) -> None:
    title, add = WITH_SCANS[name]
    if name != "rank-protocols":
        _scan(session)

    def read(paths: list[Path]) -> list[Layer]:
        return [layer for path in paths for layer in read_input([path], ("series",))]

    def use(layers: list[Layer]) -> None:
        study = session.study
        with study.editing(f"Open {layers[0].name}"):
            first = not study.of_kind("series")
            added = [
                study.add(replace(each, display=replace(each.display, visible=first and not n)))
                for n, each in enumerate(layers)
            ]
            session.select(layer := add(session, added))
        session.page_wanted.emit(layer.id)

    files.read_chosen(title, read, use)


def reconstruct(session: Session, files: Files) -> None:
    """Raw data has no place beside a scan that is open, so it starts a study of its own."""

    def add(layers: list[Layer], study: Study) -> Layer:
        with study.editing("Reconstruct"):
            study.title = study.title or layers[0].name
            return study.add_step("reconstruct", f"{layers[0].name} unfolded", {"kspace": study.add(layers[0])})

    def use(layers: list[Layer]) -> None:
        files.in_fitting_study(partial(add, layers))

    files.read_chosen("Choose multi-coil k-space", partial(read_input, kinds=("coils",)), use, "coils")
