"""Measuring and showing the tracts of the scan's cord, once the atlas is there."""

from collections.abc import Callable

from dmri_studio.features.cord.actions import chosen_cord
from dmri_studio.features.cord_tracts.names import ATLAS, OUTLINED, title_of
from dmri_studio.features.cord_tracts.pages import COLORS
from dmri_studio.features.tensor.actions import tensors_or_maps
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.study.building import add_analysis
from dmri_studio.study.desk import Desk
from dmri_studio.study.layer import Layer
from dmri_studio.study.scans import outline_of


def _with_atlas(desk: Desk, title: str, add: Callable[[], Layer]) -> None:
    def then() -> None:
        with desk.session.study.editing(title):
            layer = add()
        desk.session.study.resume()
        desk.show(layer)

    desk.with_atlas(ATLAS, then)


def _cord(desk: Desk) -> Layer:
    """Not one that was found in another image: the scan is distorted by more than a tract's width."""
    cord, own = chosen_cord(desk), outline_of(desk.session.study)
    return own if own and cord.recipe else cord


def measure(desk: Desk) -> None:
    def add() -> Layer:
        inputs = {"fit": tensors_or_maps(desk), "cord": _cord(desk)}
        return add_analysis(desk.session.study, "cord-tracts", "Cord by tract", inputs)

    _with_atlas(desk, "Values by tract", add)


def show(desk: Desk) -> None:
    def add() -> Layer:
        study, cord = desk.session.study, _cord(desk)
        for tensors in study.of_kind(TENSOR):  # The tracts' colours would be lost on those of the directions.
            study.show(tensors.id, map="fa")
        for tract in OUTLINED:
            look = {"color": COLORS[tract], "opacity": 0.35, "measured": False}
            add_analysis(study, "cord-tract", title_of(tract), {"cord": cord}, {"tract": tract}, **look)
        return cord

    _with_atlas(desk, "Show the main tracts", add)
