"""The kinds of layer: those that every study has, and through the catalogue those that features add."""

from dmri_studio.core.errors import InputError
from dmri_studio.study import catalogue
from dmri_studio.study.kinds.base import Kind
from dmri_studio.study.kinds.pictures import IMAGE, MAP_SET, SERIES
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.kinds.transforms import TRANSFORM

__all__ = ["IMAGE", "MAP_SET", "REGION", "SERIES", "TABLE", "TRACTS", "TRANSFORM", "Kind"]
# A set of maps is an image too, so it comes first.
_OWN: dict[str, Kind] = {each.name: each for each in (SERIES, MAP_SET, IMAGE, REGION, TRACTS, TABLE, TRANSFORM)}


def kind_named(name: str) -> Kind:
    return _OWN.get(name) or catalogue.kinds()[name].load()


def all_kinds() -> list[Kind]:
    return [*(each.load() for each in catalogue.kinds().values()), *_OWN.values()]


def kind_of(value: object) -> Kind:
    for kind in all_kinds():
        if isinstance(value, kind.value_type):
            return kind
    raise InputError(f"A study cannot hold a {type(value).__name__}. Give a value of dMRI Studio's, or a layer's name.")
