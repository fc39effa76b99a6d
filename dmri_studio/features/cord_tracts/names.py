"""The atlas's tracts, and the groups that they are also measured in."""

from dmri_studio.core.atlas import Atlas

ATLAS = Atlas(
    "cord",
    "MNI-Poly-AMU r20170310",
    "MIT licence",
    "Fonov et al., NeuroImage 2014; Taso et al., MAGMA 2014; Lévy et al., NeuroImage 2015",
)
# In the atlas's order: these on the left, the same on the right, and then grey matter.
_OF_A_SIDE = (
    *("gracilis", "cuneatus", "lateral_corticospinal", "spinocerebellar", "rubrospinal", "lateral_reticulospinal"),
    *("spinal_lemniscus", "spino_olivary", "ventrolateral_reticulospinal", "lateral_vestibulospinal"),
    *("ventral_reticulospinal", "ventral_corticospinal", "tectospinal", "medial_reticulospinal"),
    "medial_longitudinal_fasciculus",
)
GREY = 2 * len(_OF_A_SIDE)
_GROUPS = {
    "white_matter": range(15),
    "dorsal_columns": range(2),
    "lateral_columns": range(2, 7),
    "ventral_columns": range(7, 15),
}


def _sides(name: str, members: range) -> dict[str, tuple[int, ...]]:
    return {f"{name}_L": tuple(members), f"{name}_R": tuple(each + len(_OF_A_SIDE) for each in members)}


TRACTS = {name: sum(_sides(name, members).values(), ()) for name, members in _GROUPS.items()} | {"grey_matter": (GREY,)}
for _name, _members in (_GROUPS | {name: range(n, n + 1) for n, name in enumerate(_OF_A_SIDE)}).items():
    TRACTS |= _sides(_name, _members)
OUTLINED = ("grey_matter", "dorsal_columns", "lateral_corticospinal_L", "lateral_corticospinal_R")
MAIN = ("white_matter", *OUTLINED)


def title_of(tract: str) -> str:
    side = {"_L": ", left", "_R": ", right"}.get(tract[-2:], "")
    return (tract[:-2] if side else tract).replace("spino_", "spino-").replace("_", " ").capitalize() + side
