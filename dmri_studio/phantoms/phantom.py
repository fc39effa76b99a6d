"""What every phantom gives."""

from collections.abc import Mapping
from dataclasses import dataclass

from dmri_studio.core.image import Region
from dmri_studio.core.series import Series


@dataclass(frozen=True)
class Phantom:
    """A simulated series, and named regions of it."""

    series: Series
    regions: Mapping[str, Region]
