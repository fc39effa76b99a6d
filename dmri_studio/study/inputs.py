"""Inputs and settings that the steps of many features take."""

from collections.abc import Mapping
from typing import Annotated

from dmri_studio.core.fits import ModelFit
from dmri_studio.core.image import Image
from dmri_studio.core.series import Series
from dmri_studio.core.tracts import Tracts
from dmri_studio.study.kinds.pictures import IMAGE, MAP_SET, SERIES
from dmri_studio.study.kinds.shapes import TRACTS
from dmri_studio.study.step import Input

# fmt: off
Scan = Annotated[Series, Input("Scan", "The diffusion series.", kind=SERIES)]
Bundle = Annotated[Tracts, Input("Tracts", "The tracts to work on.", kind=TRACTS)]
Maps = Annotated[Mapping[str, Image | ModelFit] | None, Input(
    "Maps", "The maps to measure, or fits whose maps are, by name.", kind=IMAGE, also=(MAP_SET,), count="named")]
# fmt: on
