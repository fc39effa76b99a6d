"""The mask of the brain."""

from dmri_studio.core.image import Region, require_voxels
from dmri_studio.core.notices import Cure, note
from dmri_studio.core.resample import region_on
from dmri_studio.core.series import Series
from dmri_studio.features.brain.mask import find_brain
from dmri_studio.study import catalogue
from dmri_studio.study.inputs import Scan
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.scans import anatomy_of, usual_anatomy
from dmri_studio.study.step import Run, Trait, step

_SMALL_BRAIN_ML = 800.0


def _describe_mask(run: Run) -> str:
    if run.result.box.shape == run.result.grid.shape and run.result.box.all():
        return f"“{run.name}” holds every voxel, as no air was found."
    return (
        f"“{run.name}” was made by thresholding the mean b = 0 and diffusion-weighted images, "
        "cutting thin bridges and filling holes."
    )


@step("mask", "Brain mask", makes=REGION, traits=Trait.AUTOMATIC, describe=_describe_mask)
def brain_mask(series: Scan) -> Region:
    """Find the brain in a diffusion series, as a mask without holes.

    Returns
    -------
    Region
        The brain, on the series' grid.
    """
    mask = find_brain(series).named("The brain mask")
    # Looking for a cord takes time, so a mask as large as a brain is taken at its word.
    if mask.volume_ml < _SMALL_BRAIN_ML and (anatomy := anatomy_of(series)) != usual_anatomy():
        cure = Cure(terminal=f"Give a mask of your own, or use “analyze --anatomy {anatomy}”.")
        note(
            "masked-as-brain",
            f"{series.name} looks like a {catalogue.anatomies()[anatomy].title}, but got a brain's mask.",
            cure,
        )
    return mask


def mask_to_fit(series: Series, mask: Region | None) -> Region:
    """The one that was given, on the series' grid, or else the brain."""
    return brain_mask(series) if mask is None else region_on(require_voxels(mask), series.grid)
