"""BIDS JSON sidecars. Only the fields named here are read, so nothing about the patient gets in."""

import json
import math
from collections.abc import Mapping
from pathlib import Path

from dmri_studio.core.errors import InputError, notify
from dmri_studio.io.files import PathLike, read_text, stem, write_bytes

_TEXTS = ("Manufacturer", "ManufacturersModelName", "PhaseEncodingDirection", "PhaseEncodingAxis")
_NUMBERS = (
    "MagneticFieldStrength",
    "EchoTime",
    "RepetitionTime",
    "TotalReadoutTime",
    "ParallelReductionFactorInPlane",
    "MultibandAccelerationFactor",
    "PartialFourier",
    "NumberOfAverages",
)


def _beside(image: PathLike) -> Path:
    return Path(image).with_name(f"{stem(image)}.json")


def read_sidecar(image: Path) -> dict[str, str | float]:
    path = _beside(image)
    if not path.is_file():
        return {}
    try:
        fields = dict(json.loads(read_text(path)))
    except (InputError, ValueError, TypeError, RecursionError):
        notify(f"{path.name} is not valid JSON, so the scan's settings are not known.")
        return {}
    texts = {key: fields[key] for key in _TEXTS if isinstance(fields.get(key), str)}
    numbers = {key: float(fields[key]) for key in _NUMBERS if isinstance(fields.get(key), int | float)}
    return texts | {key: value for key, value in numbers.items() if math.isfinite(value)}


def write_sidecar(image: PathLike, acquisition: Mapping[str, str | float]) -> None:
    write_bytes(_beside(image), (json.dumps(dict(acquisition), indent=2) + "\n").encode())
