"""Likely values for missing measurements, so that they do not disturb the correction of their neighbours."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.gaps import bridged, has_gaps, measured_mean
from dmri_studio.core.limits import require_room
from dmri_studio.core.memo import remembered
from dmri_studio.core.series import Series
from dmri_studio.core.volumes import shells_of, with_signal
from dmri_studio.features.correction.prediction import from_the_others, likeness

_FEWEST_TO_PREDICT = 7


@remembered()
def with_stand_ins(series: Series) -> tuple[Series, Array] | None:
    """The series with a number in every gap, and where the gaps are, as it is stored. `None` if it has none."""
    if not has_gaps(series):
        return None
    require_room(9.0 * series.stored.size, "The corrected series")
    signal = series.signal(series.stored)
    gaps = ~np.isfinite(signal)
    # A voxel with no measurement at all was masked away, like those that the scanner zeroes.
    unmeasured = gaps.all(axis=3)
    for members in [*shells_of(series), *np.array(series.left_out)[:, None]]:
        at = np.nonzero(gaps[..., members].any(axis=3) & ~unmeasured)
        if not len(at[0]):
            continue
        rows, missing = signal[at][:, members], gaps[at][:, members]
        rows = np.where(missing, bridged(measured_mean(series, members))[at][:, None], rows)
        if len(members) >= _FEWEST_TO_PREDICT:
            mixing = from_the_others(likeness(series.gradients.take(members), 1.5, 0.1))
            rows = np.where(missing, np.maximum(rows @ mixing.T, 0), rows)
        signal[(*(each[:, None] for each in at), members)] = rows
    signal[unmeasured] = 0
    return with_signal(series, signal), gaps
