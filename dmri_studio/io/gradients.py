"""Gradient tables: FSL's pair of files, MRtrix's .b and Camino's scheme."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.notices import Cure, collect_notices, note, warn
from dmri_studio.core.pulses import b_value
from dmri_studio.core.series import BASELINE_B, Gradients, fsl_axes
from dmri_studio.io.bids import inherited
from dmri_studio.io.files import PathLike, ending, stem
from dmri_studio.io.image_file import ImageFile
from dmri_studio.io.numbers import read_number_rows, write_number_rows

_TEXT_ENDINGS = ("", ".txt", ".csv", ".tsv", ".dat", ".bval", ".bvec", ".bvals", ".bvecs")
# Of tables that any image in their folder may use.
_GENERAL_NAMES = ("bval", "bvals", "bvec", "bvecs", "grad", "encoding")


@dataclass(frozen=True)
class GradientFiles:
    """Where a table is: `bval` with `bvec`, or `grad`, or `scheme`."""

    bval: Path | None = None
    bvec: Path | None = None
    grad: Path | None = None
    scheme: Path | None = None

    @property
    def named(self) -> list[Path]:
        return [path for path in (self.bval, self.bvec, self.grad, self.scheme) if path]


def find_gradient_files(image: Path) -> GradientFiles:
    """The gradient files beside `image`: those named after it, else those with a general name."""
    beside = {path.name.lower(): path for path in sorted(image.parent.iterdir())}
    own = stem(image).lower()

    def first(*names: str) -> Path | None:
        return next((beside[name] for name in names if name in beside), None)

    def fsl(kind: str, prefixes: tuple[str, ...]) -> Path | None:
        tails = (plural + end for end in ("", ".txt", ".csv", ".tsv") for plural in ("", "s"))
        return first(*(f"{prefix}{kind}{tail}" for tail in tails for prefix in prefixes))

    prefixes = (f"{own}.", f"{own}_", f"{image.name.lower()}.")
    bval, bvec = fsl("bval", prefixes), fsl("bvec", prefixes)
    if not (bval and bvec):
        bval, bvec = (own or [None, *inherited(image, kind)][-1] for own, kind in ((bval, ".bval"), (bvec, ".bvec")))
    if not (bval and bvec):
        if grad := first(f"{own}.b"):
            return GradientFiles(grad=grad)
        if scheme := first(f"{own}.scheme"):
            return GradientFiles(scheme=scheme)
    found = GradientFiles(bval or fsl("bval", ("",)), bvec or fsl("bvec", ("",)))
    return found if found.named else GradientFiles(grad=first("grad.b", "encoding.b"))


def has_own_table(file: ImageFile) -> bool:
    """Whether gradients are in the image or named after it, and not just in its folder."""
    own = stem(file.path).lower()
    named_after = (
        each.name.lower().startswith((f"{own}.", f"{own}_")) for each in find_gradient_files(file.path).named
    )
    return file.gradients is not None or any(named_after)


def read_gradients(files: GradientFiles, file: ImageFile) -> Gradients:
    """The table in world axes: from the files named, or else from the image itself, or else from beside it."""
    image = file.path
    if file.gradients is not None and not files.named:
        _compare_with_neighbours(file, file.gradients)
        return file.gradients
    try:
        return _read_table(files, file)
    except MissingGradients:
        raise
    except _WrongCount as error:
        if not files.named and error.table.name.lower().partition(".")[0] in {*_GENERAL_NAMES} - {stem(image).lower()}:
            raise MissingGradients(image, GradientFiles(), f"{error.finding}, so it is of another scan. ") from error
        raise GradientError(image, str(error)) from error
    except InputError as error:
        raise GradientError(image, str(error)) from error


def _compare_with_neighbours(file: ImageFile, own: Gradients) -> None:
    found = find_gradient_files(file.path)
    if found.bvec and stem(found.bvec) == stem(file.path):
        with suppress(InputError), collect_notices():
            if _read_table(GradientFiles(found.bval, found.bvec), file).matches(own):
                return
        note(
            "gradients-inside",
            f"The gradients inside {file.path.name} were used. {found.bvec.name} differs.",
            Cure(window="Open it with the scan to use it.", terminal="Name it (--bvec) to use it."),
        )


def _read_table(files: GradientFiles, file: ImageFile) -> Gradients:
    image, volume_count, timings = file.path, file.volume_count, None
    if (files.grad or files.scheme) and len(files.named) > 1:
        raise InputError("Name one gradient table: a .bval with a .bvec, an MRtrix .b, or a Camino scheme.")
    if not (files.grad or files.scheme or (files.bval and files.bvec)):
        found = find_gradient_files(image)
        files = GradientFiles(files.bval or found.bval, files.bvec or found.bvec) if files.named else found

    if source := files.grad:
        return mrtrix_gradients(_b_last(_read_columns(source, (4,), image, volume_count)), source)
    if source := files.scheme:
        table = _read_columns(source, (4, 7), image, volume_count)
        if table.shape[1] == 7 and table[:, 4:].max() > 2:
            raise InputError(f"{source.name} has pulse timings of over 2 s. If they are in ms, divide them by 1000.")
        b_values, vectors = _camino_b_values(table), table[:, :3]
        timings = 1000 * table[:, 4:] if table.shape[1] == 7 else None
    elif (source := files.bvec) and (given := files.bval or file.gradients):
        b_values = np.concatenate(read_number_rows(given)) if isinstance(given, Path) else given.b_values
        _check_count(files.bval or image, len(b_values), "b-values", image, volume_count)
        vectors = _read_columns(source, (3,), image, volume_count)
    else:
        raise MissingGradients(image, files)

    b_values = _in_s_per_mm2(b_values, files.bval or source)
    vectors = _without_nan(vectors, b_values, source)
    b_values = _scaled_by_length(b_values, vectors, source, always=False)
    return Gradients(b_values, vectors @ fsl_axes(file.grid).T, timings)


def mrtrix_gradients(table: Array, source: Path) -> Gradients:
    """From rows of x y z b, in world axes."""
    b_values = _in_s_per_mm2(table[:, 3], source)
    vectors = _without_nan(table[:, :3], b_values, source)
    return Gradients(_scaled_by_length(b_values, vectors, source, always=True), vectors)


def _b_last(table: Array) -> Array:
    """Plain tables may put b first, which its size gives away."""
    largest = np.abs(np.nan_to_num(table)).max(axis=0)
    return np.roll(table, -1, axis=1) if largest[0] > 10 > largest[1:].max() else table


class GradientError(InputError):
    """The image can be read, and other gradient files may do."""

    def __init__(self, image: Path, message: str) -> None:
        super().__init__(message)
        self.image = image


class MissingGradients(GradientError):
    def __init__(self, image: Path, found: GradientFiles, why: str = "") -> None:
        wanted = [f"{stem(image)}.{kind}" for kind in ("bval", "bvec") if not getattr(found, kind)]
        super().__init__(
            image,
            f"The gradients of {image.name} were not found. {why}Put {' and '.join(wanted)} beside it, or name "
            "the files (--bval with --bvec, --grad or --scheme).",
        )


class _WrongCount(InputError):
    def __init__(self, table: Path, finding: str, cure: str) -> None:
        super().__init__(f"{finding}. {cure}")
        self.table, self.finding = table, finding


def write_fsl_gradients(image: PathLike, gradients: Gradients, grid: Grid) -> None:
    write_number_rows(Path(image).with_name(f"{stem(image)}.bval"), gradients.b_values[None])
    write_fsl_vectors(Path(image).with_name(f"{stem(image)}.bvec"), gradients.directions, grid)


def write_mrtrix_gradients(path: Path, gradients: Gradients) -> None:
    write_number_rows(path, np.column_stack([gradients.directions.round(9), gradients.b_values]))


def vectors_for(gradients: Gradients, bval: Path | None) -> Array:
    """The vectors that give these gradients beside `bval`, whose one b-value shorter vectors may have scaled."""
    written = np.concatenate(read_number_rows(bval)) if bval else gradients.b_values
    if len(written) != len(gradients):
        return gradients.directions
    shares = np.divide(gradients.b_values, written, out=np.zeros(len(written)), where=written > 0)
    return gradients.directions * np.sqrt(np.where(shares > 0, shares / (shares.max() or 1), 1))[:, None]


def write_fsl_vectors(path: Path, directions: Array, grid: Grid) -> None:
    write_number_rows(path, np.linalg.solve(fsl_axes(grid), directions.T).round(9))


def is_gradient_file(path: Path) -> bool:
    return not path.is_dir() and (ending(path) in (".b", ".scheme", ".txt", ".csv", ".tsv") or bool(_fsl_kind(path)))


def sort_gradient_files(paths: list[Path]) -> GradientFiles:
    """Which of some chosen files is which, by their names."""
    kinds = {_fsl_kind(path) or ("scheme" if ending(path) == ".scheme" else "grad"): path for path in paths}
    return GradientFiles(**kinds)


def _fsl_kind(path: Path) -> str | None:
    if ending(path) not in _TEXT_ENDINGS:
        return None
    return [None, *re.findall("bval|bvec", path.name.lower())][-1]


def _read_columns(path: Path, widths: tuple[int, ...], image: Path, volume_count: int) -> Array:
    """One row per volume, whether the file runs in rows or in columns."""
    rows = read_number_rows(path)
    if len(rows) > 1 and rows[0] == [volume_count] and len(rows[1]) > 1:  # A count on the first line.
        rows = rows[1:]
    if len({len(row) for row in rows}) > 1:
        raise InputError(f"The rows of {path.name} differ in length. Check that no number is missing.")
    table = np.array(rows)
    if table.shape[1] - 1 in widths and table[:, 0].tolist() in (
        list(range(len(table))),
        list(range(1, len(table) + 1)),
    ):
        table = table[:, 1:]  # The volumes' numbers.
    if table.shape[0] in widths and (table.shape[1] not in widths or widths == (3,) == table.shape[1:]):
        table = table.T
    if table.shape[1] not in widths:
        raise InputError(
            f"{path.name} is a table of {table.shape[0]} × {table.shape[1]} numbers, but it should have "
            f"{' or '.join(map(str, widths))} for each volume. Choose another gradient file."
        )
    _check_count(path, len(table), "directions", image, volume_count)
    return table


def _check_count(path: Path, count: int, what: str, image: Path, volume_count: int) -> None:
    if count == volume_count:
        return
    cure = "Choose the gradient file that belongs to this scan."
    if count == volume_count - 1:
        cure = "If the first volume is b=0, add zeros for it at the start, or choose another gradient file."
    raise _WrongCount(path, f"{path.name} has {count} {what} but {image.name} has {volume_count} volumes", cure)


def _camino_b_values(table: Array) -> Array:
    if table.shape[1] == 4:
        return table[:, 3]
    return b_value(*1000 * table[:, 3:6].T)


def _in_s_per_mm2(b_values: Array, path: Path) -> Array:
    if not np.isfinite(b_values).all() or (b_values < 0).any():
        raise InputError(f"{path.name} has negative or missing b-values. Check that it is the b-value file.")
    if 0 < b_values.max() < 5 and len(b_values) > 1:
        warn(
            "b-values-tiny",
            f"No b-value of {path.name} is above 5. Check its unit (s/mm²), and that it has no thousands separator.",
        )
    if b_values.max() > 1e6:
        note("b-value-unit", f"The b-values of {path.name} were taken to be in s/m², and converted to s/mm².")
        return b_values * 1e-6
    return b_values


def _without_nan(vectors: Array, b_values: Array, path: Path) -> Array:
    missing = ~np.isfinite(vectors.sum(axis=1))
    if (weighted := np.flatnonzero(missing & (b_values > BASELINE_B))).size:
        raise InputError(f"{path.name} has no direction for volume {weighted[0] + 1}. Export the table again.")
    return np.where(missing[:, None], 0.0, vectors)


def _scaled_by_length(b_values: Array, vectors: Array, path: Path, *, always: bool) -> Array:
    """Some scanners write one b-value, and give the lower shells as shorter vectors."""
    lengths = np.linalg.norm(vectors, axis=1)
    weighted = (b_values > BASELINE_B) & (lengths > 1e-6)
    if not weighted.any() or np.abs(lengths[weighted] - 1).max() <= 0.01:
        return b_values
    one_b = np.ptp(b_values[weighted]) <= 0.01 * b_values.max()
    shorter = abs(lengths[weighted].max() - 1) <= 0.01 and lengths[weighted].min() < 0.92
    if always or (one_b and shorter):
        note(
            "b-values-scaled",
            f"The vectors of {path.name} are not of unit length. Each b was scaled by the squared length.",
        )
        return np.where(weighted, b_values * lengths**2, b_values)
    note(
        "vectors-normalised",
        f"The vectors of {path.name} are not of unit length. They were normalised, and the b-values kept.",
    )
    return b_values
