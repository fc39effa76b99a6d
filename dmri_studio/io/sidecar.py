"""BIDS JSON sidecars. Only the fields named here are read, so nothing about the patient gets in."""

import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from dmri_studio.core.errors import InputError, notify
from dmri_studio.io.bids import inherited
from dmri_studio.io.files import PathLike, read_text, stem, write_bytes

_TEXTS = (
    "Manufacturer",
    "ManufacturersModelName",
    "PhaseEncodingDirection",
    "PhaseEncodingAxis",
    "Units",
    "Corrections",
)
_NUMBERS = (
    "MagneticFieldStrength",
    "EchoTime",
    "EchoTime1",
    "EchoTime2",
    "EchoTimeDifference",
    "EffectiveEchoSpacing",
    "EstimatedTotalReadoutTime",
    "RepetitionTime",
    "TotalReadoutTime",
    "ParallelReductionFactorInPlane",
    "MultibandAccelerationFactor",
    "PartialFourier",
    "NumberOfAverages",
)
# Comments and trailing commas, which people leave when they add a field. Strings match first, and stay.
_HAND_EDITS = re.compile(r"""("(?:[^"\\]|\\.)*")|(?://|#)[^\n]*|/\*.*?\*/|,(?=\s*[]}])""", re.DOTALL)


def known_fields(fields: Mapping[str, object]) -> dict[str, str | float]:
    loose = {key.strip().lower(): value for key, value in fields.items()}
    known: dict[str, str | float] = {}
    for key in _TEXTS:
        if isinstance(text := loose.get(key.lower()), str) and text.strip():
            known[key] = text.strip()
    for key in _NUMBERS:
        with suppress(ValueError):
            if math.isfinite(number := float(str(loose.get(key.lower())).replace(",", "."))):
                known[key] = number
    return known


def read_sidecar(image: Path) -> dict[str, str | float]:
    own = [image.with_name(stem(image) + each) for each in (".json", ".JSON")]
    known: dict[str, str | float] = {}
    for path in inherited(image, ".json") or [each for each in own if each.is_file()][:1]:
        try:
            # Whatever follows the object, such as an editor's end-of-file mark, is ignored.
            fields, _ = json.JSONDecoder(strict=False).raw_decode(_HAND_EDITS.sub(r"\1", read_text(path)).lstrip())
            known |= known_fields(fields)
        except (InputError, ValueError, AttributeError, RecursionError):
            notify(f"{path.name} is not valid JSON, so the scan's settings are not known. Export it again.")
    return known


def write_sidecar(image: PathLike, acquisition: Mapping[str, str | float]) -> None:
    write_bytes(Path(image).with_name(f"{stem(image)}.json"), (json.dumps(dict(acquisition), indent=2) + "\n").encode())
