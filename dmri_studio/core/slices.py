"""Across which axis a scan's slices were acquired."""

import numpy as np

from dmri_studio.core.encoding import encoding_of, stored_axis
from dmri_studio.core.notices import Cure, warn
from dmri_studio.core.series import Series

PLANES = ("sagittal", "coronal", "axial")
_THICKER = 1.15


def slice_axis(series: Series) -> int:
    """The upright axis across which the slices were acquired."""
    return series.grid.anatomical_axes.index(_candidates(series)[-1])


def _candidates(series: Series) -> list[int]:
    """The stored axes that it may be, by the best evidence that there is."""
    grid, known = series.grid, series.acquisition
    if (stated := stored_axis(known.get("SliceEncodingDirection", ""))) is not None:
        return [stated]
    # Phase is encoded within a slice.
    encoding = encoding_of(series)
    axes = [axis for axis in range(3) if not encoding or axis != grid.anatomical_axes[encoding.axis]]
    timed = [axis for axis in axes if grid.shape[axis] == known.get("SliceTimingCount")]
    size = grid.voxel_size_mm
    thick = [axis for axis in axes if size[axis] > _THICKER * np.median(size)]
    return timed if len(timed) == 1 else thick or timed or axes


def check_slice_axis(series: Series) -> None:
    """Scanners' files keep the slices along their last axis, so only a file that shows otherwise is in doubt."""
    axes, encoding = _candidates(series), encoding_of(series)
    taken = f"They were taken to be {PLANES[slice_axis(series)]}."
    cure = Cure("State the right axis, i, j or k, as SliceEncodingDirection in the sidecar.")
    stated = series.acquisition.get("SliceEncodingDirection")
    if stated and stored_axis(stated) is None:
        text = f"“{stated}” is no axis for the slices of {series.name}."
    elif encoding and encoding.axis == slice_axis(series):
        text = f"The sidecar of {series.name} gives one axis for both the phase encoding and the slices."
    elif len(axes) > 1 and 2 not in axes:
        text = f"{series.name} is not stored slice by slice, and nothing says how its slices lay."
    else:
        return
    warn("slices-unknown", f"{text} {taken}", cure)
