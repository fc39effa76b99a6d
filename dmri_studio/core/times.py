"""A sidecar's times. BIDS has them in seconds, but people copy milliseconds from the scanner's protocol."""

from collections.abc import Mapping

# What any scan could have. No span is wider than a thousandfold, so a number fits in one unit at most.
POSSIBLE_S = {
    "EchoTime": (0.0015, 1.5),
    "EchoTime1": (0.0005, 0.5),
    "EchoTime2": (0.0005, 0.5),
    "EchoTimeDifference": (0.0001, 0.1),
    "RepetitionTime": (0.1, 100.0),
    "TotalReadoutTime": (0.002, 0.5),
    "EstimatedTotalReadoutTime": (0.002, 0.5),
    "EffectiveEchoSpacing": (0.00001, 0.01),
    "EstimatedEffectiveEchoSpacing": (0.00001, 0.01),
}
_UNITS = {"milliseconds": 1e3, "microseconds": 1e6}


def mistaken_unit(key: str, value: float) -> str | None:
    """The unit that a time must be in, if it is too long for seconds."""
    low, high = POSSIBLE_S[key]
    return next((unit for unit, count in _UNITS.items() if value > high and low <= value / count <= high), None)


def seconds_of(acquisition: Mapping[str, str | float], key: str) -> float:
    """0 if it is not given."""
    value = float(acquisition.get(key, 0))
    return value / _UNITS.get(mistaken_unit(key, value) or "", 1)
