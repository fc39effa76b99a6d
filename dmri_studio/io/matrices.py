"""Rigid and affine transforms as text: four rows of four numbers, which take world RAS points to their places."""

from pathlib import Path

from dmri_studio.core.errors import InputError
from dmri_studio.core.transforms import Affine, Transform
from dmri_studio.io.files import PathLike, existing_file, parsing
from dmri_studio.io.numbers import read_number_rows, write_number_rows


def load_transform(path: PathLike) -> Transform:
    """Read a rigid or affine transform.

    Parameters
    ----------
    path : str or Path
        A text file of four rows of four numbers, as `save_transform` writes it. The matrices of FSL, ANTs and
        MRtrix follow other conventions, and must be converted first.

    Returns
    -------
    Transform
        It takes world RAS points of the moving image to the fixed one.
    """
    path = existing_file(path)
    rows = read_number_rows(path)
    if list(map(len, rows)) != [4] * 4:
        raise InputError(f"{path.name} is no transform, which is four rows of four numbers. Choose another file.")
    with parsing(path, "a transform"):
        return Transform.from_matrix(rows)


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
    write_number_rows(Path(path), transform.matrix)
