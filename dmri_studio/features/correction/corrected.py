"""A corrected series, with what its correction found."""

from dataclasses import dataclass, field, fields

from dmri_studio.core.image import Image
from dmri_studio.core.series import Series
from dmri_studio.core.table import Table


@dataclass(frozen=True, eq=False)
class Correction:
    """Each part is `None` where its correction was not made.

    `noise` is the noise's SD. `shift` is in voxels along the stored phase-encode axis: what belongs at x lay at
    x + shift. `motion` has a row for each volume, `dropouts` for each replaced slice, `vector` for each axial slice
    of a cord, and `tracks` for each length that a cord's tracks were counted over.
    """

    noise: Image | None = None
    shift: Image | None = None
    motion: Table | None = None
    dropouts: Table | None = None
    vector: Table | None = None
    tracks: Table | None = None
    # What was chosen where a setting was automatic, and single figures.
    facts: dict[str, str | float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class CorrectedSeries(Series):
    """A series that has been corrected.

    Attributes
    ----------
    correction : Correction
        What was found.
    """

    correction: Correction = field(default_factory=Correction, kw_only=True)

    @staticmethod
    def of(series: Series, correction: Correction) -> "CorrectedSeries":
        return CorrectedSeries(
            **{each.name: getattr(series, each.name) for each in fields(Series)}, correction=correction
        )


@dataclass(frozen=True, eq=False)
class CorrectedImage(Image):
    correction: Correction = field(default_factory=Correction, kw_only=True)
