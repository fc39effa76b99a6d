"""The phase encoding of a scan, from its sidecar or from the person."""

from dataclasses import dataclass

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image
from dmri_studio.core.series import Series

_NAMES = (("right to left", "left to right"), ("front to back", "back to front"), ("head to foot", "foot to head"))


@dataclass(frozen=True)
class Encoding:
    """An upright axis; 1 or −1 along it, or 0 where that is not known; and the readout time in seconds, or 0."""

    axis: int
    sign: int
    readout_s: float

    def direction(self, grid: Grid) -> Array:
        return grid.upright.unit_axes[:, self.axis] * self.sign

    def stored_sign(self, grid: Grid) -> int:
        """Whether the stored axis runs with the upright one."""
        return 1 if grid.axis_letters[grid.anatomical_axes[self.axis]] in "RAS" else -1

    def describe(self) -> str:
        return _NAMES[self.axis][self.sign > 0] if self.sign else _NAMES[self.axis][0].replace(" to ", "–")


def encoding_of(scan: Series | Image, given: str = "auto", readout_ms: float | None = None) -> Encoding | None:
    known = scan.acquisition
    text = given if given != "auto" else str(known.get("PhaseEncodingDirection", "")).lower()
    letter = (text or str(known.get("PhaseEncodingAxis", "")).lower()).strip("+-")
    if letter not in (*"ijk", *"xyz"):
        return None
    stored = "ijkxyz".index(letter) % 3
    sign = bool(text) * (-1 if "-" in text else 1) * (1 if scan.grid.axis_letters[stored] in "RAS" else -1)
    readout_s = known.get("TotalReadoutTime") or known.get("EstimatedTotalReadoutTime")
    readout_s = readout_s or float(known.get("EffectiveEchoSpacing", 0)) * (scan.grid.shape[stored] - 1)
    return Encoding(
        scan.grid.anatomical_axes.index(stored), sign, readout_ms / 1000 if readout_ms else float(readout_s)
    )


def unknown_encoding(scan: Series | Image, what: str = "axis") -> InputError:
    return InputError(
        f"Nothing says the phase-encode {what} of {scan.name}. Choose it under “Phase encoding” (--pe, such as j-), "
        "or put the scan's .json sidecar beside it."
    )


def pair_encoding(scan: Series | Image, reverse: Series | Image, given: str) -> tuple[Encoding, float]:
    """The scan's encoding, and how many times as far the reversed image is shifted."""
    ours, theirs = encoding_of(scan, given), encoding_of(reverse)
    if ours is None:
        if theirs is None:
            raise unknown_encoding(scan)
        return Encoding(theirs.axis, 0, 0.0), 1.0
    if theirs is None:
        return ours, 1.0
    if ours.axis != theirs.axis or ours.sign * theirs.sign > 0:
        same = ours.axis == theirs.axis
        how = (
            f"are both encoded {ours.describe()}" if same else f"are encoded {ours.describe()} and {theirs.describe()}"
        )
        why = "They have the same distortion, so comparing them cannot show it" if same else "Their axes differ"
        raise InputError(
            f"{scan.name} and {reverse.name} {how}. {why}. Choose the image with the opposite phase encoding, "
            "or correct PhaseEncodingDirection in the sidecars."
        )
    if not (ours.readout_s and theirs.readout_s):
        return ours, 1.0
    # The shift in millimetres grows with the readout time and the voxel's size.
    sizes = [each.grid.upright.voxel_size_mm[ours.axis] for each in (scan, reverse)]
    return ours, float(theirs.readout_s * sizes[1] / (ours.readout_s * sizes[0]))


def are_opposite(first: Series | Image, second: Series | Image) -> bool:
    a, b = encoding_of(first), encoding_of(second)
    alike = np.allclose(first.grid.upright.voxel_size_mm, second.grid.upright.voxel_size_mm, rtol=0.05)
    return bool(a and b and a.axis == b.axis and a.sign * b.sign < 0 and alike)
