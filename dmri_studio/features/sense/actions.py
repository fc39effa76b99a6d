"""Planning SENSE, and reconstructing raw data."""

from functools import partial

from dmri_studio.features.sense.kind import COILS
from dmri_studio.features.sense.steps import PLANS
from dmri_studio.study.building import of_topic
from dmri_studio.study.desk import Desk
from dmri_studio.study.layer import Layer
from dmri_studio.study.study import Study
from dmri_studio.workflows.opening import read_input


def start_plan(desk: Desk) -> Layer:
    study = desk.session.study
    study.title = study.title or "SENSE plan"
    return of_topic(study, "sense") or study.add_step("sense", "SENSE plan", {}, PLANS["128 lines"] | {"coils": 8})


def reconstruct(desk: Desk) -> None:
    """Raw data has no place beside a scan that is open, so it starts a study of its own."""

    def add(layers: list[Layer], study: Study) -> Layer:
        with study.editing("Reconstruct"):
            study.title = study.title or layers[0].name
            return study.add_step("reconstruct", f"{layers[0].name} unfolded", {"kspace": study.add(layers[0])})

    def use(layers: list[Layer]) -> None:
        desk.add_without_scan(partial(add, layers))

    desk.open_layers("Choose multi-coil k-space", partial(read_input, kinds=(COILS,)), use, COILS.patterns)
