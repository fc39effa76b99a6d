"""What every image format gives: a header at once, and the voxels on request."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from isal import igzip, isal_zlib

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.jobs import progress
from dmri_studio.core.limits import require_room
from dmri_studio.core.series import Gradients, Series
from dmri_studio.io import read_ahead
from dmri_studio.io.files import MAX_DEFLATE_RATIO, existing_file

_BLOCK_BYTES = 4 * 2**20
_GZIP_ERROR: Any = isal_zlib.error


@dataclass(frozen=True)
class ImageFile:
    """`read_stored` gives the unscaled voxels as (x, y, z, volume)."""

    path: Path
    grid: Grid
    volume_count: int
    read_stored: Callable[[], Array]
    _: KW_ONLY
    slope: float = 1.0
    intercept: float = 0.0
    # Where the voxels are, if not in `path`.
    data_path: Path | None = None
    gradients: Gradients | None = None
    acquisition: Mapping[str, str | float] = field(default_factory=dict)
    # Where the file itself says that it holds tensors: one of `tensors.LAYOUTS`.
    tensor_layout: str = ""
    # Where the file itself says so, for each volume: "magnitude", "phase", "real", "imaginary" or "computed".
    components: tuple[str, ...] = ()

    def read_values(self) -> Array:
        """The scaled voxels, with no fourth axis where there is one volume."""
        values = self.read_stored()
        if (self.slope, self.intercept) != (1.0, 0.0):
            require_room(4 * values.size, self.path.name)
            values = values.astype(np.float32)
            with np.errstate(over="ignore", invalid="ignore"):
                values *= np.float32(self.slope)
                values += np.float32(self.intercept)
        return values[..., 0] if self.volume_count == 1 else values


@dataclass(frozen=True)
class Stored:
    """An image to write: voxels in their own type, whose values are `data * slope + intercept`."""

    data: Array
    grid: Grid
    slope: float = 1.0
    intercept: float = 0.0
    gradients: Gradients | None = None
    acquisition: Mapping[str, str | float] = field(default_factory=dict)
    tensor_layout: str = ""

    @staticmethod
    def of(series: Series) -> "Stored":
        """Without the volumes that are left out."""
        used = series.used_volumes
        data = series.stored[..., used] if series.left_out else series.stored
        return Stored(
            data, series.grid, series.slope, series.intercept, series.gradients.take(used), series.acquisition
        )


@dataclass(frozen=True)
class Block:
    """A run of numbers in a file. With `zipped`, a gzip stream starts at `start`, and `skip` counts within it."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    start: int = 0
    zipped: bool = False
    skip: int = 0

    @property
    def size_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def damaged(self) -> InputError:
        return InputError(
            f"{self.path.name} is cut off or damaged: it does not hold the {' × '.join(map(str, self.shape))} "
            "values that its header promises. Copy or export it again."
        )

    def checked(self) -> "Block":
        """Refuse at once a header that claims more than the file could hold."""
        held = (existing_file(self.path).stat().st_size - self.start) * (MAX_DEFLATE_RATIO if self.zipped else 1)
        if min(self.start, self.skip) < 0 or min(self.shape) < 1 or self.skip + self.size_bytes > held:
            raise self.damaged()
        return self

    def read(self) -> Array:
        """In the machine's byte order, with the first axis running fastest."""
        ahead = read_ahead.take(self.path) if self.zipped and not self.start else None
        if ahead and len(ahead) >= self.skip + self.size_bytes and not self.skip % self.dtype.itemsize:
            stored = np.frombuffer(ahead, self.dtype, math.prod(self.shape), self.skip)
        else:
            stored = self._bytes().view(self.dtype)
        if not self.dtype.isnative:
            stored = stored.byteswap(inplace=True).view(self.dtype.newbyteorder("="))
        return stored.reshape(self.shape, order="F")

    def _bytes(self) -> Array:
        require_room(self.size_bytes, self.path.name)
        raw = np.empty(self.size_bytes, np.uint8)
        try:
            with self.path.open("rb") as plain:
                plain.seek(self.start)
                file: Any = igzip.IGzipFile(fileobj=plain) if self.zipped else plain
                # Its buffer unpacks straight into the array, where the file itself would copy.
                file = getattr(outer := file, "_buffer", file)
                for left in range(self.skip, 0, -_BLOCK_BYTES):
                    if not file.read(min(left, _BLOCK_BYTES)):
                        raise self.damaged()
                for start in range(0, len(raw), _BLOCK_BYTES):
                    progress(f"Reading {self.path.name}", start / len(raw))
                    block = raw[start : start + _BLOCK_BYTES]
                    if file.readinto(block.data) != len(block):
                        raise self.damaged()
                outer.read(1)  # Reaching the end makes gzip test its checksum.
        except (OSError, EOFError, _GZIP_ERROR) as error:
            raise self.damaged() from error
        return raw


def write_block(path: Path, header: bytes, data: Array, *, zipped: bool, plain_header: bytes = b"") -> None:
    """`plain_header` comes before any compression, and `header` within it."""
    with path.open("wb") as plain:
        plain.write(plain_header)
        # No name or time in the gzip header, so that equal images make equal files.
        with igzip.IGzipFile("", "wb", 1, plain, mtime=0) if zipped else plain as file:
            file.write(header)
            volumes = np.moveaxis(data, 3, 0) if data.ndim == 4 else [data]
            for number, volume in enumerate(volumes):
                if number > 8:
                    progress("Writing", number / len(volumes))
                file.write(np.ravel(volume, order="F").view(np.uint8).data)
