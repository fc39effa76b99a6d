"""Saving the front with the tracts that came from it."""

from dmri_studio.core.image import Region
from dmri_studio.core.tracts import Tracts
from dmri_studio.features.marching.front import Front, MarchedTracts
from dmri_studio.study.kinds.base import Data, Get, Put, grid_data, grid_from

_ARRAYS = ("voxels", "arrival", "alignment", "parents")


def front_data(tracts: Tracts, put: Put) -> Data | None:
    if not isinstance(tracts, MarchedTracts):
        return None
    front = tracts.front
    data = grid_data(front.grid) | {name: put(getattr(front, name)) for name in _ARRAYS}
    if front.tissue is not None:
        data["tissue"] = grid_data(front.tissue.grid) | {"mask": put(front.tissue.mask)}
    return data


def with_front(tracts: Tracts, data: Data, get: Get) -> MarchedTracts:
    voxels, arrival, alignment, parents = (get(data[name]) for name in _ARRAYS)
    tissue = Region(get(data["tissue"]["mask"]), grid_from(data["tissue"])) if "tissue" in data else None
    return MarchedTracts.of(tracts, Front(grid_from(data), voxels, arrival, alignment, parents, tissue))
