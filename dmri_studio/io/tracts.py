"""Tract files, chosen by their ending."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.notices import note
from dmri_studio.core.tracts import Tracts
from dmri_studio.io.files import PathLike, ending, existing_file, parsing, replacing

_MODULES = {".tck": "tck", ".trk": "trk", ".trx": "trx", ".vtk": "polydata", ".vtp": "polydata"}
ENDINGS = tuple(_MODULES)
_FAR_MM = 1e5


def _module_for(path: Path) -> ModuleType:
    if ending(path) not in ENDINGS:
        raise InputError(f"{path.name} is not a tract file. Its name must end in one of {', '.join(ENDINGS)}.")
    return import_module(f"dmri_studio.io.{_MODULES[ending(path)]}")


def load_tracts(path: PathLike, *, reference: Grid | None = None) -> Tracts:
    """Read tracts.

    Parameters
    ----------
    path : str or Path
        A .tck, .trk, .trx, .vtk or .vtp file.
    reference : Grid, optional
        Only an old .trk file that lacks its matrix needs one.

    Returns
    -------
    Tracts
        In world RAS millimetres.
    """
    return read_tracts(path, reference)[0]


def read_tracts(path: PathLike, reference: Grid | None) -> tuple[Tracts, Grid | None]:
    """With the grid that the file names, if it does."""
    path = existing_file(path)
    module = _module_for(path)
    with parsing(path, f"a {ending(path)} file"), np.errstate(all="ignore"):
        tracts, grid = module.read(path, reference)
        if not -_FAR_MM < tracts.points_mm.min(initial=0) <= tracts.points_mm.max(initial=0) < _FAR_MM:
            raise ValueError("Some points are NaN, or are nowhere near a scanner.")
    return tracts, grid


def save_tracts(tracts: Tracts, path: PathLike, *, reference: Grid | None = None) -> None:
    """Write tracts, with their values where the format can hold them.

    Parameters
    ----------
    tracts : Tracts
        What to write.
    path : str or Path
        The file. Its ending names the format: .tck, .trk, .trx, .vtk or .vtp.
    reference : Grid, optional
        The grid that a .trk file stores.
    """
    path = Path(path)
    module = _module_for(path)
    if ending(path) == ".trk" and reference is None:
        raise InputError(f"{path.name} needs a reference image (--reference), as .trk stores a grid. Or write .tck.")
    if ending(path) == ".tck" and (names := {**tracts.point_values, **tracts.streamline_values}):
        note(
            "values-dropped",
            f"{path.name} cannot hold the tracts' {', '.join(names)}. Write .trk, .trx or .vtp to keep them.",
        )
    style = {"legacy": ending(path) == ".vtk"} if _MODULES[ending(path)] == "polydata" else {}
    with replacing(path) as temporary:
        module.write(temporary, tracts, reference, **style)
