"""Atlases in the user's folder. Downloading one is the only use that the product makes of the network."""

import csv
import shutil
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from dmri_studio.core.about import resource, user_folder
from dmri_studio.core.atlas import Atlas
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.jobs import progress
from dmri_studio.io.files import all_or_none, digest_of_file

ADDRESS = "https://raw.githubusercontent.com/{repository}/{commit}/{path}"
_PATIENCE_SECONDS = 30


class AtlasFile(NamedTuple):
    name: str
    address: str
    size: int
    sha256: str


def files_of(atlas: Atlas) -> list[AtlasFile]:
    rows = csv.DictReader(resource(f"atlas_{atlas.name}.tsv").read_text("utf-8").splitlines(), delimiter="\t")
    return [
        AtlasFile(PurePosixPath(row["path"]).name, ADDRESS.format(**row), int(row["bytes"]), row["sha256"])
        for row in rows
    ]


def size_in_words(atlas: Atlas) -> str:
    return f"{sum(each.size for each in files_of(atlas)) / 1e6:.1f} MB"


def folder_of(atlas: Atlas) -> Path:
    return user_folder() / "atlases" / atlas.name


def is_added(atlas: Atlas) -> bool:
    return all(digest_of_file(folder_of(atlas) / each.name) == each.sha256 for each in files_of(atlas))


def required_folder(atlas: Atlas) -> Path:
    if not is_added(atlas):
        raise InputError(
            f"This needs the atlas {atlas.title} ({size_in_words(atlas)}, {atlas.licence}), which this computer lacks "
            f"or has in a damaged copy. Add it under File > Atlases, or with “dmri-studio atlas add {atlas.name}”."
        )
    return folder_of(atlas)


def add_from_folder(atlas: Atlas, folder: Path) -> None:
    """Its files are known by their checksums, so their names and places do not matter."""
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder. Unpack the atlas, and choose the folder that holds its files.")
    wanted, found = files_of(atlas), dict[str, Path]()
    sizes = {each.size for each in wanted}
    for path in folder.rglob("*"):
        progress("Looking for the atlas", len(found) / len(wanted) % 1)
        with suppress(OSError):
            if path.is_file() and path.stat().st_size in sizes:
                found[digest_of_file(path)] = path
    if lacking := [each for each in wanted if each.sha256 not in found]:
        raise InputError(
            f"{folder.name} lacks {counted(len(lacking), 'file')} of the {len(wanted)} of {atlas.title}, or has "
            f"changed ones. Fetch such as {lacking[0].address} and leave them packed."
        )
    with all_or_none(folder_of(atlas)) as staging:
        for each in wanted:
            shutil.copyfile(found[each.sha256], staging / each.name)


def download(atlas: Atlas) -> None:
    import pooch  # noqa: PLC0415 (slow to import)

    wanted, fetch = files_of(atlas), pooch.HTTPDownloader(timeout=_PATIENCE_SECONDS)
    pooch.get_logger().setLevel("ERROR")
    with all_or_none(folder_of(atlas)) as staging:
        for number, each in enumerate(wanted):
            progress("Downloading the atlas", number / len(wanted))
            try:
                pooch.retrieve(each.address, f"sha256:{each.sha256}", each.name, staging, downloader=fetch)
            except (OSError, ValueError) as error:
                why = "could not be fetched" if isinstance(error, OSError) else "is not the file that was published"
                raise InputError(
                    f"{each.address} {why}. Check the connection, or fetch the atlas on another computer and add it "
                    "from a folder (--from)."
                ) from error
