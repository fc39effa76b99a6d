"""Rigid and affine transforms as text: four rows of four numbers, which take world RAS points to their places."""

from pathlib import Path

from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import note
from dmri_studio.core.transforms import Affine, Transform
from dmri_studio.io.files import PathLike, existing_file, parsing, read_text
from dmri_studio.io.numbers import read_number_rows, write_number_rows

_OURS = "# Takes world RAS points of the moving image, in mm, to the fixed image"
_MRTRIX = "command_history"


def load_transform(path: PathLike) -> Transform:
    """Read a rigid or affine transform.

    Parameters
    ----------
    path : str or Path
        A text file of four rows of four numbers, as `save_transform` writes it. One that MRtrix wrote is
        recognised. Those of FSL and ANTs follow other conventions, and must be converted first.

    Returns
    -------
    Transform
        It takes world RAS points of the moving image to the fixed one.
    """
    path = existing_file(path)
    if path.suffix.lower() in (".mat", ".tfm") or "Insight Transform" in (text := read_text(path)):
        raise InputError(
            f"{path.name} looks like a transform of FSL or ANTs, which is not in world RAS coordinates. "
            "Convert it with MRtrix's transformconvert, or let the movement be found anew."
        )
    rows = read_number_rows(path)
    if list(map(len, rows)) != [4] * 4:
        raise InputError(f"{path.name} is no transform, which is four rows of four numbers. Choose another file.")
    with parsing(path, "a transform"):
        transform = Transform.from_matrix(rows)
    if _MRTRIX in text:
        note("transform-inverted", f"{path.name} is MRtrix's, which leads from the fixed image, so it was inverted.")
        return transform.inverse
    if _OURS not in text:
        note(
            "transform-assumed", f"{path.name} was taken to move world RAS points of the moving image to the fixed one."
        )
    return transform


def save_transform(transform: Transform, path: PathLike) -> None:
    """Write a rigid or affine transform as four rows of four numbers.

    Parameters
    ----------
    transform : Transform
        What to write.
    path : str or Path
        The text file.
    """
    if not isinstance(transform, Affine):
        raise InputError(f"{Path(path).name} cannot hold a warp, only a matrix. A study keeps warps whole.")
    write_number_rows(Path(path), transform.matrix, f"{_OURS}\n")
