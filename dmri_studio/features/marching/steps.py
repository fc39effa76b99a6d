"""The maps of a front."""

from typing import Annotated

from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image
from dmri_studio.core.tracts import Tracts
from dmri_studio.features.marching.front import FRONT_MAPS, MarchedTracts
from dmri_studio.study.kinds.pictures import IMAGE
from dmri_studio.study.kinds.shapes import TRACTS
from dmri_studio.study.step import Input, Setting, step


@step("front-map", "Front map", makes=IMAGE, flags_of_source=lambda settings, file: "--maps-dir maps")
def front_map(
    tracts: Annotated[Tracts, Input("Tracts", "Tracts from fast marching.", kind=TRACTS)],
    *,
    name: Annotated[str, Setting("Map", "Which map of the front to make.", choices=FRONT_MAPS)] = "arrival",
) -> Image:
    """Map the arrival time, alignment or connectivity of a fast-marching front."""
    if not isinstance(tracts, MarchedTracts):
        raise InputError("These tracts have no front. Track them by fast marching to get this map.")
    return tracts.front.map(name)
