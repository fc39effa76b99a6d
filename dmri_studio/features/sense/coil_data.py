"""Complex values of several receive coils."""

from dataclasses import KW_ONLY, dataclass

from dmri_studio.core.arrays import Array


@dataclass(frozen=True, eq=False)
class CoilData:
    """k-space, sensitivities or noise, indexed (first axis, second axis, slice, coil, volume).

    `phase_axis` is the first or the second, where the data itself cannot show it. In `encoded_in_3d` k-space the slices
    are k-space too. A raw file may bring its own `noise` (sample, coil), `calibration` lines, and the image's place;
    `readout` is how many of the pixels along the other axis are within the field of view.
    """

    data: Array
    _: KW_ONLY
    phase_axis: int = 1
    encoded_in_3d: bool = False
    noise: Array | None = None
    calibration: Array | None = None
    voxel_to_world: Array | None = None
    readout: int | None = None
    name: str = "the coil data"

    @property
    def coil_count(self) -> int:
        return int(self.data.shape[3])
