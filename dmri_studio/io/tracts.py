"""Tract files, chosen by their ending."""

from pathlib import Path

from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.tracts import Tracts
from dmri_studio.io.files import PathLike, ending, existing_file
from dmri_studio.io.tck import read_tck, write_tck

ENDINGS = (".tck", ".trk")


def check_name(path: PathLike) -> None:
    if ending(path) not in ENDINGS:
        raise InputError(f"{Path(path).name} is not a tract file. Its name must end in {' or '.join(ENDINGS)}.")


def load_tracts(path: PathLike) -> Tracts:
    """Read a .tck or .trk file into world RAS millimetres."""
    path = existing_file(path)
    check_name(path)
    if ending(path) == ".tck":
        return read_tck(path)
    from dmri_studio.io.trk import read_trk

    return read_trk(path)


def save_tracts(tracts: Tracts, path: PathLike, *, reference: Grid | None = None) -> None:
    """Write .tck or .trk. A .trk file needs the `reference` grid, and keeps the values along tracts."""
    path = Path(path)
    check_name(path)
    if ending(path) == ".tck":
        write_tck(path, tracts)
    elif reference is None:
        raise InputError(f"{path.name} needs a reference image, as .trk stores a grid. Give one, or write .tck.")
    else:
        from dmri_studio.io.trk import write_trk

        write_trk(path, tracts, reference)
