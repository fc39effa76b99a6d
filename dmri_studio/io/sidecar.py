"""BIDS JSON sidecars. Only the fields named here are read, so nothing about the patient gets in."""

import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import collect_notices, note
from dmri_studio.core.times import POSSIBLE_S, mistaken_unit, seconds_of
from dmri_studio.io.bids import inherited
from dmri_studio.io.files import PathLike, read_text, stem, write_bytes

_TEXTS = (
    "Manufacturer",
    "ManufacturersModelName",
    "PhaseEncodingDirection",
    "PhaseEncodingAxis",
    "SliceEncodingDirection",
    "Units",
    "ComplexImageComponent",
    "Corrections",
    "FittedWithin",
    "VoidWhere",
)
_NUMBERS = (
    "MagneticFieldStrength",
    "EchoTime",
    "EchoTime1",
    "EchoTime2",
    "EchoTimeDifference",
    "EffectiveEchoSpacing",
    "EstimatedEffectiveEchoSpacing",
    "EstimatedTotalReadoutTime",
    "ReconMatrixPE",
    "SliceTimingCount",
    "RepetitionTime",
    "TotalReadoutTime",
    "ParallelReductionFactorInPlane",
    "MultibandAccelerationFactor",
    "PartialFourier",
    "NumberOfAverages",
)
_TIMINGS = (
    ("DiffusionGradientSeparation", "DiffGradientSeparation", "BigDelta", "LargeDelta", "big_delta"),
    ("DiffusionGradientDuration", "DiffGradientDuration", "SmallDelta", "small_delta"),
    ("EchoTimes", "EchoTime"),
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
    return _from_lists(loose) | known


def _from_lists(loose: Mapping[str, object]) -> dict[str, str | float]:
    """What is needed of SliceTiming and ImageType, which are lists."""
    known: dict[str, str | float] = {}
    if isinstance(times := loose.get("slicetiming"), list) and len(times) > 1:
        known["SliceTimingCount"] = float(len(times))
    if isinstance(words := loose.get("imagetype"), list):
        kinds = {str(each).upper() for each in words}
        if "FIELDMAPHZ" in kinds:
            known["Units"] = "Hz"
        elif kinds & {"P", "PHASE"}:
            known["ComplexImageComponent"] = "PHASE"
        elif kinds & {"M", "MAGNITUDE"}:
            known["ComplexImageComponent"] = "MAGNITUDE"
    return known


def read_sidecar(image: Path) -> dict[str, str | float]:
    known = {key: value for fields in _objects(image) for key, value in known_fields(fields).items()}
    for key in (each for each in POSSIBLE_S if each in known):
        if unit := mistaken_unit(key, float(known[key])):
            text = f"{key} beside {image.name} is {known[key]:g}, too long for seconds. It was read as {unit}."
            note("time-not-seconds", text)
            known[key] = seconds_of(known, key)
    return known


def read_timings(image: Path, volumes: int) -> Array | None:
    """Δ, δ and TE in milliseconds, from one number or a list of seconds for each. Values over 1 are milliseconds."""
    fields, timings = stated_fields(image), np.zeros((volumes, 3))
    for n, names in enumerate(_TIMINGS):
        if name := next((each for each in names if each.lower() in fields), None):
            try:
                timings[:, n] = np.array(fields[name.lower()], float)
                timings[:, n] *= 1 if timings[:, n].max() > 1 else 1000
            except (ValueError, TypeError):
                timings[:, n] = 0
                if name != "EchoTime":
                    note(
                        "timings-unread",
                        f"{name} beside {image.name} is not one number, or one for each volume. It was left out.",
                    )
    return timings if timings[:, :2].any() and (np.isfinite(timings) & (timings >= 0)).all() else None


def stated_fields(image: Path) -> dict[str, object]:
    """All that its sidecars say, by keys in lower case. It may name the patient, so it is never kept."""
    with collect_notices():
        return {key.strip().lower(): value for each in _objects(image) for key, value in each.items()}


def _objects(image: Path) -> list[dict[str, object]]:
    own = [image.with_name(stem(image) + each) for each in (".json", ".JSON")]
    found = []
    for path in inherited(image, ".json") or [each for each in own if each.is_file()][:1]:
        try:
            # Whatever follows the object, such as an editor's end-of-file mark, is ignored.
            fields, _ = json.JSONDecoder(strict=False).raw_decode(_HAND_EDITS.sub(r"\1", read_text(path)).lstrip())
            found.append(dict(fields.items()))
        except (InputError, ValueError, AttributeError, RecursionError):
            note(
                "sidecar-unread",
                f"{path.name} is not valid JSON, so the scan's settings are not known. Export it again.",
            )
    return found


def write_sidecar(image: PathLike, acquisition: Mapping[str, str | float], timings_ms: Array | None = None) -> None:
    fields: dict[str, object] = dict(acquisition)
    if timings_ms is not None:
        fields |= {
            names[0]: (each / 1000).round(7).tolist() for names, each in zip(_TIMINGS, timings_ms.T, strict=True)
        }
    write_bytes(Path(image).with_name(f"{stem(image)}.json"), (json.dumps(fields, indent=2) + "\n").encode())
