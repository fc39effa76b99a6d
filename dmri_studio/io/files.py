"""Opening files for reading, and writing them so that none is ever left half-written."""

import codecs
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from dmri_studio.core.errors import Cancelled, InputError, is_disk_full
from dmri_studio.io.leftovers import partial_in
from dmri_studio.io.sparing import count_as_inputs, require_no_input

PathLike: TypeAlias = str | os.PathLike[str]

MAX_DEFLATE_RATIO = 1040  # Deflate cannot do better, so a header that claims more is wrong.
_MAX_TEXT_BYTES = 16 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def existing_file(path: PathLike) -> Path:
    """Every reader begins here, which makes the file an input that nothing is written over."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Choose a file in it.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Save its content to a file first.")
        with path.open("rb") as file:
            if not file.read(1):
                raise InputError(f"{path.name} is empty. Copy or export it again.")
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check its permissions.") from error
    count_as_inputs([path])
    return path


def ending(path: PathLike) -> str:
    """The lower-case ending, with `.gz` and what it wraps taken as one: `.nii.gz`."""
    path = Path(path)
    return ("".join(path.suffixes[-2:]) if path.suffix.lower() == ".gz" else path.suffix).lower()


def stem(path: PathLike) -> str:
    name = Path(path).name
    return name[: len(name) - len(ending(path))]


def companion(path: Path, wanted: str) -> Path:
    """The file beside `path` with another ending, in either case, compressed or not."""
    names = [f"{stem(path)}{each}{zipped}" for zipped in ("", ".gz") for each in (wanted, wanted.upper())]
    if found := next((path.with_name(name) for name in names if path.with_name(name).is_file()), None):
        return existing_file(found)
    raise InputError(f"{path.name} is half of a pair, and {names[0]} is missing. Put the two in one folder.")


@contextmanager
def parsing(path: Path, what: str) -> Iterator[None]:
    """Whatever a parser trips over becomes one message that names the file."""
    try:
        yield
    except (Cancelled, MemoryError):
        raise
    except Exception as error:
        if is_disk_full(error) or (isinstance(error, InputError) and stem(path) in str(error)):
            raise
        detail = f" {error}" if isinstance(error, InputError) else " Copy or export it again."
        raise InputError(f"{path.name} is cut off or damaged, or is not {what}.{detail}") from error


def read_text(path: PathLike, most_bytes: int = _MAX_TEXT_BYTES) -> str:
    """A small text file, in whichever encoding its editor saved it."""
    path = existing_file(path)
    if path.stat().st_size > most_bytes:
        raise InputError(f"{path.name} is too large to be a text table. Choose another file.")
    raw = path.read_bytes()
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace")
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", errors="replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary name to write to, which becomes `path` only if all goes well."""
    path = Path(path)
    require_no_input([path])
    try:
        with partial_in(path.parent) as temporary:
            yield temporary
            temporary.replace(path)
    except OSError as error:
        raise unwritable(path, error) from error


@contextmanager
def all_or_none(folder: Path) -> Iterator[Path]:
    """A folder to write into, whose files move to `folder` only when all are complete.

    It lies inside `folder`, so a file that names others by a relative path must be written directly.
    """
    try:
        with partial_in(folder) as staging:
            staging.mkdir()
            try:
                yield staging
            except InputError as error:  # The hidden folder's name would mean nothing to the reader.
                error.args = (str(error).replace(f"{staging.name}{os.sep}", ""),)
                raise
            moves = {path: folder / path.name for path in staging.iterdir()}
            require_no_input(moves.values())
            for path, target in moves.items():
                path.replace(target)
    except OSError as error:
        raise unwritable(folder, error) from error


def unwritable(path: Path, error: OSError) -> InputError:
    cure = "Free some space, or choose another disk" if is_disk_full(error) else "Choose another place"
    if os.name == "nt" and isinstance(error, PermissionError):
        cure = "Close it if another program has it open, or choose another place"
    return InputError(f"{path} cannot be written ({error.strerror or error}). {cure}.")


def write_bytes(path: PathLike, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def digest_of_file(path: Path) -> str:
    """Its SHA-256, or nothing if it cannot be read."""
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return ""
