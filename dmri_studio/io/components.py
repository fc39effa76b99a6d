"""Telling a magnitude image from the phase, real or imaginary one, to which no diffusion model applies."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.series import Series
from dmri_studio.io.files import stem
from dmri_studio.io.image_file import ImageFile
from dmri_studio.io.sidecar import stated_fields

MAGNITUDE = "magnitude"
# DICOM's words and the makers' letters, then BIDS's, then dcm2niix's endings.
_WORDS = {
    MAGNITUDE: ("magnitude", "m", "mag"),
    "phase": ("phase", "p", "ph"),
    "real": ("real", "r"),
    "imaginary": ("imaginary", "i", "imag"),
}
_COMPONENTS = {word: component for component, words in _WORDS.items() for word in words}
_ANGLES = ("rad", "radian", "radians", "deg", "degree", "degrees")
# What half a turn is stored as: radians, degrees, milliradians, and twelve bits.
_HALF_TURNS = (np.pi, 180, 1000 * np.pi, 2048, 4096)
_SAMPLE_VOXELS = 20_000


class NotMagnitude(InputError):
    """The file can still be viewed and converted."""

    def __init__(self, finding: str) -> None:
        super().__init__(f"{finding}, so it cannot be fitted. Choose the magnitude image of the scan.")


def component_in(fields: Mapping[str, object]) -> str:
    """What the fields of a sidecar or a header say that the image is, or nothing."""
    loose = {key.strip().lower(): str(value).strip().lower() for key, value in fields.items()}
    words = re.findall(r"\w+", f"{loose.get('imagetype', '')} {loose.get('compleximagecomponent', '')}")
    found = [_COMPONENTS[word] for word in words if word in _COMPONENTS] + ["phase"] * (loose.get("units") in _ANGLES)
    return next((each for each in found if each != MAGNITUDE), MAGNITUDE if found else "")


def stated_magnitude(file: ImageFile, name: str) -> bool:
    """Whether the file is said to be the magnitude. One that is said to be anything else is refused."""
    part = re.search(r"(?:^|_)part-(mag|phase|real|imag)(?:_|$)", stem(file.path).lower())
    said = {
        "header": MAGNITUDE if MAGNITUDE in file.components else next(iter(file.components), ""),
        "name": _COMPONENTS[part[1]] if part else "",
        "recorded type": component_in(stated_fields(file.path)),
    }
    for where, component in said.items():
        if component not in ("", MAGNITUDE):
            raise NotMagnitude(f"{name} is the {component} image, by its {where}")
    return any(said.values())


def magnitudes_only(series: Series, file: ImageFile, *, is_stated: bool) -> Series:
    """Leave out the volumes that the header says are something else, and judge the rest by their values."""
    if others := [volume for volume, component in enumerate(file.components) if component != MAGNITUDE]:
        kinds = " or ".join(sorted({file.components[each] for each in others}))
        note("not-magnitude-left-out", f"{len(others)} volumes of {series.name} are {kinds} images, and were left out.")
        series = replace(series, left_out=tuple(sorted({*series.left_out, *others})))
    finding, is_sure = _by_values(series)
    if is_sure and not is_stated:
        raise NotMagnitude(f"{series.name} is no magnitude image: {finding}")
    if finding:
        text = f"{series.name} may be no magnitude image: {finding}. A fit of it would have no meaning."
        warn("not-magnitude", text, Cure("Choose the magnitude image of the scan."))
    elif not is_stated and (hinted := _hinted(file.path)):
        note(
            "taken-as-magnitude",
            f"The name of {series.name} suggests the {hinted} image. By its values, it was taken as the magnitude.",
        )
    return series


def _hinted(path: Path) -> str:
    """Such an ending may also stand for a phantom, a real scan, or a reversed phase encoding."""
    last = re.search(r"[_-](ph|phase|real|imag|imaginary)$", stem(path).lower())
    return _COMPONENTS[last[1]] if last else ""


def _by_values(series: Series) -> tuple[str, bool]:
    """What speaks against a magnitude, and whether that settles it."""
    used, voxels = series.used_volumes, series.by_volume
    if not len(used):
        return "", False
    # An odd step, so that the sample is not one column of the image.
    with np.errstate(over="ignore", invalid="ignore"):
        sample = series.signal(voxels[:, :: voxels.shape[1] // _SAMPLE_VOXELS | 1][used]).astype(float)
    sample = np.nan_to_num(sample, nan=0.0, posinf=0.0, neginf=0.0)
    b_values = series.gradients.b_values[used]
    lowest, highest = sample[b_values <= b_values.min() + 50], sample[b_values >= 0.9 * b_values.max()]
    if not lowest.any():
        return "", False
    can_fade = np.ptp(b_values) >= 300
    fades = can_fade and np.square(highest).mean() < 0.8 * np.square(lowest).mean()
    is_steady, low, high = can_fade and not fades, sample.min(), sample.max()
    # By energy and in the object, as denoising and resampling leave small negative values around a magnitude.
    strength = np.abs(lowest).mean(axis=0)
    parts = (each[:, strength >= 0.3 * np.percentile(strength, 99.5)] for each in (lowest, sample))
    negative = max(np.square(each[each < 0]).sum() / np.square(each).sum() for each in parts)
    if negative > 0.15:
        is_turn = any(0.97 * each < min(-low, high) <= max(-low, high) < 1.001 * each for each in _HALF_TURNS)
        if not fades and (is_turn or max(-low, high) < 1.001 * np.pi):
            return f"its values run from {low:.4g} to {high:.4g}, as a phase does", True
        return "much of its signal is negative, as in a phase, real or imaginary image", fades
    if is_steady and low < 0.02 * high and sample.mean() > 0.3 * high:
        if any(0.99 * each < high / 2 < 1.001 * each for each in _HALF_TURNS[:4]):
            return f"its values fill the range up to {high:.4g} and do not fall with b, as a phase does", True
        return "it has no dark background and does not fall with b, like a phase image", False
    return "", False
