"""Saving what a correction found with the series that it made."""

from dmri_studio.core.series import Series
from dmri_studio.features.correction.corrected import CorrectedSeries, Correction
from dmri_studio.study.kinds.base import Data, Get, Kind, Put
from dmri_studio.study.kinds.pictures import IMAGE
from dmri_studio.study.kinds.tables import TABLE

_PARTS: dict[str, Kind] = {
    "noise": IMAGE,
    "shift": IMAGE,
    "motion": TABLE,
    "dropouts": TABLE,
    "vector": TABLE,
    "tracks": TABLE,
}


def correction_data(series: Series, put: Put) -> Data | None:
    if not isinstance(series, CorrectedSeries):
        return None
    parts = ((name, kind, getattr(series.correction, name)) for name, kind in _PARTS.items())
    stored = {name: kind.encoded(part, put) for name, kind, part in parts if part is not None}
    return stored | {"facts": series.correction.facts}


def with_correction(series: Series, data: Data, get: Get) -> CorrectedSeries:
    parts = {name: kind.decoded(data[name], get) for name, kind in _PARTS.items() if name in data}
    return CorrectedSeries.of(series, Correction(**parts, facts=dict(data["facts"])))
