"""What the numbers of a field map mean. Their size alone cannot tell, as a masked map spans any part of its scale."""

import re
from dataclasses import dataclass

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image
from dmri_studio.core.notices import Cure, note, warn

_HERTZ_PER_TESLA = 42.577478e6
_FEWEST_WRAPS = 10


@dataclass(frozen=True)
class Unit:
    """Of a field, with the `hertz` in one; or of a phase, with the span of a `turn` and the number that is `zero`."""

    title: str
    hertz: float = 0.0
    turn: float = 0.0
    zero: float = 0.0


UNITS = {
    "hz": Unit("Hz", hertz=1.0),
    "rad/s": Unit("rad/s", hertz=1 / (2 * np.pi)),
    "t": Unit("Tesla", hertz=_HERTZ_PER_TESLA),
    "rad": Unit("Phase in radians", turn=2 * np.pi),
    "mrad": Unit("Phase in milliradians", turn=2000 * np.pi),
    "deg": Unit("Phase in degrees", turn=360.0),
    "4096": Unit("Phase from −4096 to 4096", turn=8192.0),
    "2048": Unit("Phase from −2048 to 2048", turn=4096.0),
    "0-4096": Unit("Phase from 0 to 4096", turn=4096.0, zero=2048.0),
}
_SPELLINGS = {
    "hz": r"hz|hertz",
    "rad/s": r"rad(ian)?s?(/|per)s(ec(ond)?)?|rad[.*·]?s\^?-1",
    "t": r"t|tesla",
    "rad": r"rad(ians?)?",
    "mrad": r"mrad|milliradians?",
    "deg": r"deg(rees?)?|°",
}
_NO_UNIT = ("", "arbitrary", "a.u.", "au", "n/a")
_CHOOSE = "Choose it under “Field map's unit” (--field-unit), or state it as “Units” in the sidecar."


def stated_unit(image: Image) -> str | None:
    """The key in `UNITS` of what its sidecar says."""
    text = _units_text(image)
    return next((key for key, spellings in _SPELLINGS.items() if re.fullmatch(spellings, text)), None)


def _units_text(image: Image) -> str:
    return "".join(str(image.acquisition.get("Units", image.unit)).lower().split())


def is_magnitude(image: Image) -> bool:
    said = image.acquisition.get("ComplexImageComponent") == "MAGNITUDE"
    return (said or bool(re.search(r"_(magnitude[12]?\.|part-mag_)", image.name))) and not (image.data < 0).any()


def unit_of(image: Image, values: Array, measured: Array, given: str) -> Unit:
    """As the sidecar says, or else the person, or else as the wraps or the scanner's make show."""
    name, stated = image.name, stated_unit(image)
    if is_magnitude(image):
        raise InputError(f"{name} is a magnitude image. Choose the field map's phase difference, or its field.")
    # Not even unwrapped phase goes so far. Converters leave the scanner's numbers under this label.
    if stated == "rad" and (largest := np.abs(values[measured]).max()) > 100:
        warn("field-unit-wrong", f"{name} reaches {largest:.0f}, so it is not in radians, as its sidecar says.")
        stated = None
    elif not stated and given == "auto" and _units_text(image) not in _NO_UNIT:
        raise InputError(f"The unit of {name}, “{image.acquisition.get('Units', image.unit)}”, is unknown. {_CHOOSE}")
    if stated and given not in ("auto", stated):
        warn(
            "setting-contradicted",
            f"The sidecar of {name} gives its unit as “{UNITS[stated].title}”, which was used, and not "
            f"“{UNITS[given].title}”.",
            Cure("If the sidecar is wrong, correct its Units."),
        )
    if not stated and given == "auto":
        return _unit_shown(image, values, measured)
    unit = UNITS[stated or given]
    if not unit.turn or unit.zero:
        return unit
    unit = _centred(unit, values[measured])
    if unit.zero and not wraps(values, measured):
        note("phase-zero-assumed", f"The phase of {name} lies around {unit.zero:.4g}, which was taken as no phase.")
    return unit


def wraps(values: Array, measured: Array) -> bool:
    """Whether neighbours jump between the ends of the range, which then spans one turn. Noise in air does."""
    marked, span = np.where(measured, values, np.nan), np.ptp(values[measured])
    jumps = sum(np.count_nonzero(np.abs(np.diff(marked, axis=axis)) > 0.9 * span) for axis in range(3))
    # So do those at a sharp edge, but there nothing lies between the ends.
    between = np.abs(values[measured] - values[measured].min() - span / 2) < span / 4
    return bool(jumps >= _FEWEST_WRAPS and between.mean() > 0.01)


def _unit_shown(image: Image, values: Array, measured: Array) -> Unit:
    numbers, name = values[measured], image.name
    low, high = float(numbers.min()), float(numbers.max())
    wrapped, siemens = wraps(values, measured), "siemens" in str(image.acquisition.get("Manufacturer", "")).lower()
    if low >= 0 and np.median(numbers) < 0.1 * high and not wrapped:
        raise InputError(f"{name} looks like a magnitude image. If it is a field map, its unit is needed. {_CHOOSE}")
    for unit in (each for each in UNITS.values() if each.turn):
        ends = np.array([low, high]) - unit.zero
        if np.allclose(ends, [-unit.turn / 2, unit.turn / 2], 0, unit.turn * (0.02 if wrapped else 0.002)):
            return unit
    whole = bool((numbers == np.rint(numbers)).all())
    # BIDS keeps this suffix for a field, whose numbers say nothing of its unit.
    of_a_phase = not re.fullmatch(r"sub-.*_fieldmap\..*", name)
    scanners = of_a_phase and siemens and whole and max(-low, high) <= 4096
    if scanners and low < 0:
        unit, why = UNITS["4096"], "as Siemens stores it"
    elif wrapped and (low >= 0 or abs(low + high) < 0.04 * high) and low < 0.02 * high:
        unit = _centred(Unit(f"Phase from {low:.4g} to {high:.4g}", turn=high - min(low, 0)), numbers)
        why = "as it wraps around there"
    elif scanners and abs(np.median(numbers) - 2048) < 512 and (numbers % 2).any():  # The signed scale is all even.
        unit, why = UNITS["0-4096"], "as Siemens stores it"
    elif of_a_phase and not whole and 0.05 < max(-low, high) <= np.pi + 0.01:
        unit, why = UNITS["rad"], "as it stays within ±π"
    else:
        raise InputError(
            f"Nothing says the unit of {name}, and its numbers, from {low:.4g} to {high:.4g}, do not show their "
            f"scale. {_CHOOSE}"
        )
    note(
        "field-unit-assumed",
        f"Nothing says the unit of {name}. It was read as {unit.title[0].lower()}{unit.title[1:]}, {why}.",
        Cure(window="If not, set “Field map's unit”.", terminal="If not, give --field-unit."),
    )
    return unit


def _centred(unit: Unit, numbers: Array) -> Unit:
    """A scale from 0 has no phase at its ends or at its middle: where the head is, to which the scanner tunes."""
    from_zero = numbers.min() >= 0 and numbers.max() < 1.01 * unit.turn
    at_middle = from_zero and np.cos(2 * np.pi * numbers / unit.turn).mean() < 0
    return Unit(unit.title, turn=unit.turn, zero=unit.turn / 2 * bool(at_middle))


def measured_in(values: Array) -> Array:
    """All but what was masked away: to NaN, to zero, or to the lowest number, which is a scaled file's zero."""
    measured = np.isfinite(values)
    for blank in {0.0, float(values[measured].min(initial=0))}:
        flat = values == blank
        solid = scipy.ndimage.binary_erosion(flat, border_value=1)
        # A uniform field is no background.
        if blank == 0 or ((measured & ~flat).any() and _reaches_corners(solid)):
            measured &= ~scipy.ndimage.binary_propagation(solid, mask=flat)
    return measured


def _reaches_corners(mask: Array) -> bool:
    return bool(mask[np.ix_([0, -1], [0, -1], [0, -1])].sum() > 4)
