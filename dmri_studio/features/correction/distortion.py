"""Finding a scan's distortion from whatever there is to compare it with."""

from dataclasses import dataclass, field, replace

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.encoding import Encoding, check_readout, encoding_of, pair_encoding, unknown_encoding
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image, Region
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.resample import overlaps
from dmri_studio.core.sampling import Volume, resampled
from dmri_studio.core.series import Series
from dmri_studio.core.table import Table
from dmri_studio.core.volumes import shells_of, upright, volume_of
from dmri_studio.features.cord.finding import around, find_cord
from dmri_studio.features.correction.cord_vector import correction_vector, window_from
from dmri_studio.features.correction.fields import field_from_pair, field_from_reference
from dmri_studio.features.correction.motion import Aligned
from dmri_studio.features.registration.mutual_information import foreground

_WINDOW_MM = 5.0
_POOR_MATCH = 0.35
_NO_SHIFT_VOXELS = 0.15
_LEAST_COVERED = 0.8


@dataclass(frozen=True)
class Distortion:
    """What belongs at x lies at x + `shift_mm`·`step` in the frame that `matrix` leads to."""

    shift_mm: Array
    encoding: Encoding
    facts: dict[str, str | float] = field(default_factory=dict)
    vector: Table | None = None
    # For the reversed image: the world matrix to it, its shift as a multiple of ours, and its gain.
    matrix: Array = field(default_factory=lambda: np.eye(4))
    ratio: float = 1.0
    gain: float = 1.0

    def for_reverse(self) -> "Distortion":
        return replace(self, shift_mm=self.shift_mm * np.float32(-self.ratio))

    def stretch(self, size_mm: Array) -> Array:
        """The Jacobian: how many voxels of the scan each true voxel was spread over."""
        axis = self.encoding.axis
        slope = np.gradient(self.shift_mm, float(size_mm[axis]), axis=axis) if self.shift_mm.shape[axis] > 1 else 0
        return np.maximum(1 + slope + 0 * self.shift_mm, np.float32(0.02))


def require_overlap(other: Series | Image, scan: Series) -> None:
    if not overlaps(other.grid, scan.grid):
        raise InputError(
            f"{other.name} does not overlap {scan.name} anywhere. Check that both come from one visit, "
            "or register it to the scan first."
        )


def from_reverse(scan: Aligned, reverse: Aligned, given: str) -> Distortion:
    encoding, ratio = pair_encoding(scan.series, reverse.series, given)
    ours, theirs = scan.baseline(), reverse.baseline()
    shift_mm, matrix, gain = field_from_pair(ours, theirs, encoding.axis, ratio)
    found = Distortion(shift_mm, encoding, matrix=matrix, ratio=ratio, gain=gain)
    grid, step = ours.grid, ours.grid.unit_axes[:, encoding.axis]
    before, inside = theirs.on(grid)
    head = foreground(ours) & (inside > 0.5)
    if not head.any() or not before[head].std():
        raise InputError(f"{reverse.series.name} is blank where {scan.series.name} is not. Choose another image.")
    after = [
        resampled(volume, grid, to, shift=(each.shift_mm, step))[0] * each.stretch(grid.voxel_size_mm)
        for volume, to, each in ((ours, np.eye(4), found), (theirs, matrix, found.for_reverse()))
    ]
    likeness = [float(np.corrcoef(a[head], b[head])[0, 1]) for a, b in ((ours.data, before), after)]
    if (
        np.percentile(np.abs(shift_mm - np.median(shift_mm[head]))[head], 95)
        < _NO_SHIFT_VOXELS * grid.voxel_size_mm[encoding.axis]
    ):
        same = f"{scan.series.name} and {reverse.series.name} show the same distortion"
        stated = [encoding_of(each.series) for each in (scan, reverse)]
        # An even shift may be a movement between the scans, or an offset of the scanner's frequency.
        apart = abs(np.median(shift_mm[head])) >= 0.5 * grid.voxel_size_mm[encoding.axis]
        if given == "auto" and not apart and not all(each and each.sign for each in stated):
            raise InputError(f"{same}, so they were probably encoded in the same direction. Choose the reversed image.")
        warn("same-distortion", f"{same}, or none. Check that their phase encoding is opposite.")
    if likeness[1] < 0.8:
        warn(
            "pair-differs",
            f"The corrected b = 0 images correlate at only {likeness[1]:.2f}. Check that they belong together.",
        )
    return replace(found, facts={"distortion": "reverse", "pair_before": likeness[0], "pair_after": likeness[1]})


def full_encoding(scan: Series, given: str, readout_ms: float | None) -> Encoding:
    """With the sign and the readout time, which a field needs."""
    encoding = encoding_of(scan, given, readout_ms)
    if not encoding or not encoding.sign:
        raise unknown_encoding(scan, "direction")
    if not encoding.readout_s:
        raise InputError(
            f"Nothing gives a possible readout time for {scan.name}. Enter it under “Readout time” (--readout), "
            "or put the scan's .json sidecar beside it."
        )
    check_readout(scan, encoding)
    return encoding


def from_field(scan: Series, encoding: Encoding, hertz: Volume, name: str) -> Distortion:
    grid = scan.grid.upright
    there, inside = hertz.on(grid)
    size_mm = grid.voxel_size_mm[encoding.axis]
    shift_mm = there * np.float32(encoding.sign * encoding.readout_s * size_mm)
    first = volume_of(scan, int(shells_of(scan)[0][0]))
    head = first >= min(first.mean(), first.max())
    if (covered := float(np.mean(inside[head] > 0))) < _LEAST_COVERED:
        text = f"{name} covers only {covered:.0%} of the tissue in {scan.name}. Elsewhere the field is a guess."
        warn("field-map-partial", text)
    if (far := np.percentile(np.abs(shift_mm[head]), 90) / size_mm) > max(grid.shape[encoding.axis] / 4, 20):
        warn(
            "shift-too-large",
            f"{name} shifts a tenth of the tissue by over {far:.0f} voxels, more than any scan is distorted.",
            Cure("Check its unit, its echo times and the scan's readout time."),
        )
    return Distortion(shift_mm, encoding, {"distortion": "field-map", "readout_ms": 1000 * encoding.readout_s})


def from_reference(scan: Aligned, reference: Image, outline: Region | None, given: str, cord: bool) -> Distortion:
    series, grid = scan.series, scan.series.grid.upright
    if not (encoding := encoding_of(series, given)):
        encoding = Encoding(1, 0, 0.0)
        note(
            "encoding-assumed",
            f"Nothing says the phase-encode axis of {series.name}. It was taken to run from front to back.",
            Cure(window="If not, set “Phase encoding”.", terminal="If not, give --pe."),
        )
    data = reference.data if reference.data.ndim == 3 else reference.data.mean(axis=3)
    anatomy = Volume(upright(data, reference.grid), reference.grid.upright)
    if not np.ptp(anatomy.data):
        raise InputError(f"{reference.name} is blank. Choose a T1 or T2 image of the same visit.")
    if not cord or encoding.axis == 2:
        shift_mm, _ = field_from_reference(scan.baseline(), anatomy, encoding.axis)
        return Distortion(shift_mm, encoding, {"distortion": "field"})
    window = window_from(outline, grid) if outline else around(find_cord(series).share >= 0.5, grid, _WINDOW_MM)
    shifts, explained = correction_vector([scan.baseline(), *scan.weighted()], anatomy, window, encoding.axis)
    if np.median(explained[explained > 0]) < _POOR_MATCH:
        warn(
            "reference-differs",
            f"{reference.name} matches the scan poorly around the cord. Look at its edges over the corrected scan.",
        )
    rows = tuple(
        {
            "slice": series.grid.stored_index(2, z),
            "position_mm": z * float(grid.voxel_size_mm[2]),
            "found_mm": float(shifts[z]),
        }
        | {"shift_mm": float(shifts[z]), "match": float(explained[z]) or None}
        for z in range(grid.shape[2])
    )
    return adjusted(
        Distortion(np.zeros(grid.shape), encoding, {"distortion": "vector"}, Table(tuple(rows[0]), rows)), {}
    )


def adjusted(found: Distortion, by_hand: dict[int, float]) -> Distortion:
    """With the shifts of some slices (by their index in the file) set by hand."""
    if found.vector is None:
        return found
    if unknown := by_hand.keys() - {row["slice"] for row in found.vector.rows}:
        raise InputError(
            f"The scan has axial slices 0 to {len(found.vector.rows) - 1}, so {min(unknown)} cannot be adjusted."
        )
    rows = tuple({**row, "shift_mm": by_hand.get(row["slice"], row["found_mm"])} for row in found.vector.rows)
    shift_mm = np.ones(found.shift_mm.shape, np.float32) * np.array([row["shift_mm"] for row in rows], np.float32)
    return replace(found, shift_mm=shift_mm, vector=replace(found.vector, rows=rows))
