"""Offering the atlases that this computer lacks."""

from functools import partial

from dmri_studio.io.atlases import folder_of
from dmri_studio.study import catalogue
from dmri_studio.study.desk import Desk


def offer(desk: Desk) -> None:
    for atlas in catalogue.atlases().values():
        desk.with_atlas(atlas, partial(desk.session.tell, f"The atlas {atlas.title} is kept in {folder_of(atlas)}."))
