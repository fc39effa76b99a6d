"""Saving the front with the tracts that came from it."""

from dmri_studio.core.tracts import Tracts
from dmri_studio.features.marching.front import Front, MarchedTracts
from dmri_studio.study.kinds.base import Data, Get, Put, grid_data, grid_from

_ARRAYS = ("voxels", "arrival", "alignment", "parents")


def front_data(tracts: Tracts, put: Put) -> Data | None:
    if not isinstance(tracts, MarchedTracts):
        return None
    return grid_data(tracts.front.grid) | {name: put(getattr(tracts.front, name)) for name in _ARRAYS}


def with_front(tracts: Tracts, data: Data, get: Get) -> MarchedTracts:
    return MarchedTracts.of(tracts, Front(grid_from(data), *(get(data[name]) for name in _ARRAYS)))
