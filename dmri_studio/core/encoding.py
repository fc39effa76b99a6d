"""The phase encoding of a scan, from its sidecar or from the person."""

from dataclasses import dataclass

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.series import Series
from dmri_studio.core.times import POSSIBLE_S, seconds_of

_READOUTS = ("TotalReadoutTime", "EffectiveEchoSpacing", "EstimatedTotalReadoutTime", "EstimatedEffectiveEchoSpacing")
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


def stored_axis(direction: str | float) -> int | None:
    """The axis of the file that text such as "j-" names."""
    letter = str(direction).lower().strip("+-")
    return "ijkxyz".index(letter) % 3 if letter in (*"ijk", *"xyz") else None


def encoding_of(scan: Series | Image, given: str = "auto", readout_ms: float | None = None) -> Encoding | None:
    known = scan.acquisition
    text = given if given != "auto" else str(known.get("PhaseEncodingDirection", ""))
    if (stored := stored_axis(text or known.get("PhaseEncodingAxis", ""))) is None:
        return None
    sign = bool(text) * (-1 if "-" in text else 1) * (1 if scan.grid.axis_letters[stored] in "RAS" else -1)
    readout_s = readout_ms / 1000 if readout_ms else next(iter(_readouts_s(scan, stored).values()), 0.0)
    return Encoding(scan.grid.anatomical_axes.index(stored), sign, readout_s)


def _readouts_s(scan: Series | Image, stored: int) -> dict[str, float]:
    """The total readout time by each field of the sidecar that gives a possible one, the most trusted first."""
    lines = float(scan.acquisition.get("ReconMatrixPE") or scan.grid.shape[stored])
    times = {key: seconds_of(scan.acquisition, key) * (lines - 1 if "Spacing" in key else 1) for key in _READOUTS}
    # Pairs are often given a made-up time of 1, as only their ratio matters.
    return {key: time for key, time in times.items() if 0 < time <= POSSIBLE_S["TotalReadoutTime"][1]}


def check_direction(scan: Series | Image, given: str) -> None:
    """A direction that is given is used, since that is how a wrong sidecar is overruled, but never in silence."""
    stated, used = encoding_of(scan), encoding_of(scan, given)
    if stated and used and (stated.axis != used.axis or stated.sign * used.sign < 0):
        warn(
            "setting-contradicted",
            f"The phase encoding {given} ({used.describe()}) was used as asked, but the sidecar of {scan.name} gives "
            f"{stated.describe()}.",
            Cure("Take the phase encoding from the sidecar, unless that is wrong."),
        )


def check_readout(scan: Series | Image, encoding: Encoding) -> None:
    """Say what is doubtful about a readout time that is to scale a field."""
    stored, used_ms = scan.grid.anatomical_axes[encoding.axis], 1000 * encoding.readout_s
    stated = _readouts_s(scan, stored)
    exact = {key: 1000 * time for key, time in stated.items() if not key.startswith("Estimated")}
    cure = Cure(window="If that is wrong, set “Readout time”.", terminal="If that is wrong, give --readout.")
    is_given = encoding.readout_s not in stated.values()
    if others := [key for key, time in exact.items() if abs(time - used_ms) > 0.05 * used_ms]:
        if not is_given or len(others) == len(exact):
            warn(
                "setting-contradicted" if is_given else "readouts-differ",
                f"A readout time of {used_ms:.3g} ms was used, {'as asked' if is_given else 'from TotalReadoutTime'}, "
                f"but {others[0]} of {scan.name} gives {exact[others[0]]:.3g} ms.",
                Cure("Leave the readout time unset, unless the sidecar is wrong.") if is_given else cure,
            )
    elif not exact and not is_given:
        note(
            "readout-estimated", f"The readout time of {scan.name}, {used_ms:.3g} ms, is a converter's estimate.", cure
        )
    if (lines := scan.acquisition.get("ReconMatrixPE")) and lines != scan.grid.shape[stored] and not is_given:
        note(
            "matrix-changed",
            f"{scan.name} has {scan.grid.shape[stored]} voxels along its phase encoding, but its sidecar says "
            f"{lines:g}. It was taken to be cropped or padded. If it was resampled or reoriented, the shift is wrong.",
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
        if ours.readout_s or theirs.readout_s:
            unknown, other = (reverse, scan) if ours.readout_s else (scan, reverse)
            note("readout-assumed", f"Nothing says the readout time of {unknown.name}. That of {other.name} was used.")
        return ours, 1.0
    # The shift in millimetres grows with the readout time and the voxel's size.
    sizes = [each.grid.upright.voxel_size_mm[ours.axis] for each in (scan, reverse)]
    return ours, float(theirs.readout_s * sizes[1] / (ours.readout_s * sizes[0]))


def are_opposite(first: Series | Image, second: Series | Image) -> bool:
    a, b = encoding_of(first), encoding_of(second)
    alike = np.allclose(first.grid.upright.voxel_size_mm, second.grid.upright.voxel_size_mm, rtol=0.05)
    return bool(a and b and a.axis == b.axis and a.sign * b.sign < 0 and alike)
