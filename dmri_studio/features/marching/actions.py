"""A front's maps as layers."""

from typing import Any

from dmri_studio.core.errors import InputError
from dmri_studio.features.marching.front import FRONT_MAPS, MarchedTracts
from dmri_studio.study.desk import Desk, chosen_tracts
from dmri_studio.study.layer import Layer


def add_front_map(desk: Desk, name: str) -> Layer:
    tracts = chosen_tracts(desk.session)
    if not isinstance(tracts.value, MarchedTracts):
        raise InputError(f"“{tracts.name}” has no front. Track by fast marching to get this map.")
    look: dict[str, Any] = {"colormap": "turbo", "opacity": 0.85, "window": (0.0, 1.0) if name == "alignment" else None}
    return desk.session.study.add_step("front-map", FRONT_MAPS[name], {"tracts": tracts}, {"name": name}, **look)
