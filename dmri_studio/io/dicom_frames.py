"""The places, numbers and counts that DICOM headers state. dcm2niix reads the pixels, and trusts most of these."""

import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.jobs import progress

# The private groups beyond the first of these take four fifths of the time to read.
_PUBLIC_END, _PIXELS = 0x0029_0000, 0x7FE0_0000
_PHILIPS, _PHILIPS_DIFFUSION = "Philips Imaging DD 001", "Philips MR Imaging DD 005"


@dataclass(frozen=True)
class Frame:
    """One picture: a classic file, a mosaic of all slices, or a frame of an enhanced file. None is "not stated"."""

    path: Path
    index: int
    uid: str
    instance: int | None
    acquisition: int | None
    description: str
    time: str
    image_type: tuple[str, ...]
    echo: int | None
    position_mm: tuple[float, ...] | None
    orientation: tuple[float, ...] | None
    spacing_mm: float | None
    in_stack: int | None
    temporal: int | None
    dimensions: tuple[int, ...]
    # The b-value and its direction.
    weighting: tuple[float, ...]
    # Philips numbers each b-value and each direction.
    diffusion_numbers: tuple[int, int] | None

    @property
    def normal(self) -> Array:
        assert self.orientation
        return np.cross(self.orientation[:3], self.orientation[3:])


@dataclass(frozen=True)
class Counts:
    """How much a series says that it has, or 0. `planned_…` are from the protocol, not from the images."""

    is_philips: bool = False
    is_enhanced: bool = False
    slices: int = 0
    planned_slices: int = 0
    planned_volumes: int = 0
    images: int = 0
    time_points: int = 0
    b_values: int = 0
    directions: int = 0
    parts: int = 0


def frames_by_series(folder: Path, depth: int, number: int | None = None) -> dict[tuple[int, str], list[Frame]]:
    """The frames of each series, or of those with this number, by the series' number and UID."""
    found: dict[tuple[int, str], list[Frame]] = defaultdict(list)
    paths = list(_files(folder, depth))
    for done, path in enumerate(paths):
        progress("Checking DICOM files", done / len(paths))
        # What is no DICOM image is passed over, as by dcm2niix. A damaged one shows as a gap.
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            header = _header(path, _PUBLIC_END)
            own = _whole(header.get("SeriesNumber")) or 0
            if "Rows" in header and number in (None, own):
                found[own, str(header.get("SeriesInstanceUID"))] += _frames(path, header)
    return dict(found)


def _files(folder: Path, depth: int) -> Iterator[Path]:
    for root, folders, names in os.walk(folder, followlinks=True):
        deeper = len(Path(root).relative_to(folder).parts) < depth
        folders[:] = sorted(each for each in folders if deeper and each[0] != ".")
        paths = (Path(root, name) for name in sorted(names) if name[0] != ".")
        yield from filter(Path.is_file, paths)


def _header(path: Path, end: int) -> Any:
    from pydicom.filereader import read_partial  # noqa: PLC0415 (slow to import)

    with path.open("rb") as file:
        start = file.read(132)
        if start[128:] != b"DICM" and start[:2] not in (b"\x02\0", b"\x08\0"):  # Old files have no preamble.
            raise ValueError("Not DICOM.")
        file.seek(0)
        return read_partial(file, lambda tag, *_: int(tag) >= end, force=True)


def _frames(path: Path, header: Any) -> list[Frame]:
    header = _header(path, _PIXELS) if "NumberOfFrames" in header else header
    shared = _item(header, "SharedFunctionalGroupsSequence")
    of_file = {
        "path": path,
        "uid": str(header.get("SOPInstanceUID") or path),
        "instance": _whole(header.get("InstanceNumber")),
        "acquisition": _whole(header.get("AcquisitionNumber")),
        "description": str(header.get("SeriesDescription")),
        "time": str(header.get("AcquisitionTime") or str(header.get("AcquisitionDateTime") or "")[8:]),
        "echo": _whole(header.get("EchoNumbers")),
    }

    def frame(index: int, own: Any) -> Frame:
        def stated(group: str, name: str) -> Any:
            places = (_item(own, group), _item(shared, group), header)
            return next((each.get(name) for each in places if name in each), None)

        kind = stated("MRImageFrameTypeSequence", "FrameType") or header.get("ImageType") or ()
        part = stated("MRImageFrameTypeSequence", "ComplexImageComponent") or ""
        temporal = stated("FrameContentSequence", "TemporalPositionIndex") or header.get("TemporalPositionIdentifier")
        spacing = _numbers(stated("PixelMeasuresSequence", "SpacingBetweenSlices"), 1)
        b, direction = (
            _numbers(header.get("DiffusionBValue"), 1),
            _numbers(header.get("DiffusionGradientOrientation"), 3),
        )
        private = _private(own, 0x2005, _PHILIPS_DIFFUSION, 0x0F) if own else None
        return Frame(
            **of_file,  # type: ignore[arg-type]
            index=index,
            image_type=(*map(str, np.ravel(kind)), str(part)),
            position_mm=_numbers(stated("PlanePositionSequence", "ImagePositionPatient"), 3),
            orientation=_numbers(stated("PlaneOrientationSequence", "ImageOrientationPatient"), 6),
            spacing_mm=abs(spacing[0]) if spacing else None,
            in_stack=_whole(stated("FrameContentSequence", "InStackPositionNumber")),
            temporal=_whole(temporal),
            dimensions=tuple(map(int, np.ravel(stated("FrameContentSequence", "DimensionIndexValues") or ()))),
            weighting=tuple(round(each, 2) for each in (*(b or ()), *(direction or ()))),
            diffusion_numbers=_diffusion_numbers(private[0]) if private and not isinstance(private, bytes) else None,
        )

    return [frame(*each) for each in enumerate(header.get("PerFrameFunctionalGroupsSequence") or [{}])]


def diffusion_numbers_of(frame: Frame) -> tuple[int, int] | None:
    """A classic file has to be read to its end for them, so only a few are."""
    if frame.diffusion_numbers or frame.dimensions:
        return frame.diffusion_numbers
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        return _diffusion_numbers(_header(frame.path, _PIXELS))
    return None


def _diffusion_numbers(header: Any) -> tuple[int, int] | None:
    b, direction = (_whole(_private(header, 0x2005, _PHILIPS_DIFFUSION, each)) for each in (0x12, 0x13))
    return (b, direction) if b and direction else None


def counts_of(frame: Frame) -> Counts:
    """What the frame's file says of its whole series."""
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        header = _header(frame.path, _PIXELS)
        maker = str(header.get("Manufacturer")).upper()
        # What is computed from a scan inherits its counts, and a 3D slab may drop its outer slices.
        is_original = frame.image_type[0] == "ORIGINAL"
        is_sliced = is_original and header.get("MRAcquisitionType") == "2D"
        protocol = _siemens_protocol(frame.path) if "SIEMENS" in maker and is_sliced else {}

        def private(group: int, creator: str, element: int) -> int:
            return (_whole(_private(header, group, creator, element)) or 0) * is_original

        def public(name: str) -> int:
            return (_whole(header.get(name)) or 0) * is_original

        return Counts(
            is_philips="PHILIPS" in maker,
            is_enhanced="PerFrameFunctionalGroupsSequence" in header,
            slices=private(0x2001, _PHILIPS, 0x18),
            planned_slices=int(protocol.get("sSliceArray.lSize", private(0x21, "GEMS_RELA_01", 0x4F) * is_sliced)),
            planned_volumes=_siemens_volumes(protocol),
            images=public("ImagesInAcquisition") * is_sliced,
            time_points=public("NumberOfTemporalPositions"),
            b_values=private(0x2005, _PHILIPS_DIFFUSION, 0x14),
            directions=private(0x2005, _PHILIPS_DIFFUSION, 0x15),
            parts=_whole(header.get("InConcatenationTotalNumber")) or 0,
        )
    return Counts()


def _siemens_protocol(path: Path) -> dict[str, float]:
    """The text is in a private element that differs between versions. An earlier one may be of an adjustment."""
    with path.open("rb") as file:
        _, found, text = file.read(2**21).rpartition(b"### ASCCONV BEGIN")
    lines = re.findall(rb"^(s(?:Diffusion|SliceArray)\.[\w\[\]]+)\s*=\s*(\d+)\s*$", text * bool(found), re.MULTILINE)
    return {key.decode(): float(value) for key, value in lines}


def _siemens_volumes(protocol: dict[str, float]) -> int:
    """The fewest there can be: repeats may have been averaged, and under six directions make one trace image."""
    directions = int(protocol.get("sDiffusion.lDiffDirections", 0))
    weightings = range(int(protocol.get("sDiffusion.lDiffWeightings", 0)) * (directions >= 6))
    return sum(directions if protocol.get(f"sDiffusion.alBValue[{each}]") else 1 for each in weightings)


def _item(header: Any, sequence: str) -> Any:
    return (header.get(sequence) or [{}])[0]


def _private(header: Any, group: int, creator: str, element: int) -> Any:
    try:
        return header.private_block(group, creator)[element].value
    except KeyError:
        return None


def _whole(value: Any) -> int | None:
    """A private element of a file without types comes as bytes: digits, or a binary number."""
    if isinstance(value, bytes) and not value.strip().isdigit():
        return int.from_bytes(value, "little") if len(value) in (2, 4) else None
    try:
        return int(value)
    except (TypeError, ValueError):
        return None


def _numbers(value: Any, count: int) -> tuple[float, ...] | None:
    try:
        numbers = np.ravel(np.array(value, float))
    except (TypeError, ValueError):
        return None
    return tuple(numbers.tolist()) if len(numbers) == count and np.isfinite(numbers).all() else None
