"""Starting a region to draw in."""

from typing import cast

from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region
from dmri_studio.display.images import base_layer
from dmri_studio.gui.session import Session
from dmri_studio.study.building import add_value
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.layer import Layer


def drawing_grid(session: Session) -> Grid:
    """The scan's own grid, so that a new region exports as the scan is stored."""
    if (holder := base_layer(session.study.layers)) is None:
        raise InputError("There is nothing to draw on. Open a scan or a map first.")
    return cast(Grid, holder.value.grid)


def new_region(session: Session) -> Layer:
    layer = add_value(session.study, "Region", REGION, Region.empty(drawing_grid(session)))
    session.select(layer)
    return layer
