"""Adding an atlas by its name."""

from pathlib import Path

from dmri_studio.core.errors import InputError
from dmri_studio.io import atlases
from dmri_studio.io.files import PathLike
from dmri_studio.study import catalogue


def add_atlas(name: str, folder: PathLike | None = None) -> Path:
    """Check an atlas's files, and keep them in your data folder. One that is there already is left as it is.

    Parameters
    ----------
    name : str
        Such as "cord".
    folder : str or Path, optional
        A folder that holds its files. Without one, they are downloaded from their publisher.

    Returns
    -------
    Path
        Where it is kept.
    """
    if not (atlas := catalogue.atlases().get(name)):
        raise InputError(f"There is no atlas called “{name}”. Choose from {', '.join(catalogue.atlases())}.")
    if folder is not None:
        atlases.add_from_folder(atlas, Path(folder))
    elif not atlases.is_added(atlas):
        atlases.download(atlas)
    return atlases.folder_of(atlas)
