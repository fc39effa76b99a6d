"""Finding and measuring the spinal cord."""

from typing import Annotated

from dmri_studio.core.errors import notify
from dmri_studio.core.image import Image, Region
from dmri_studio.core.series import Series
from dmri_studio.study.step import Input, Run, Setting, step

_CONTRASTS = {"auto": "Automatic", "dark": "Darker than fluid (T2, T2*)", "bright": "Brighter (T1, diffusion)"}


def _describe_cord(run: Run) -> str:
    clicks = f", through the points of {run.named('clicks')}" if run.input_names["clicks"] else ""
    return (
        f"“{run.name}” was found in {run.named('image')} as the smooth path of best-fitting ellipses{clicks}, "
        "and outlined in each axial slice along its strongest edge."
    )


@step("segment-cord", "Cord segmentation", makes="region", describe=_describe_cord)
def segment_cord(
    image: Annotated[Image | Series, Input("Image", "A diffusion series, or a T2, T2* or T1 image.", kind="anatomy")],
    clicks: Annotated[
        Region | None, Input("Clicks", "A few voxels on the cord, where it is hard to find.", kind="region")
    ] = None,
    *,
    contrast: Annotated[str, Setting("The cord is", "How the cord looks in this image.", choices=_CONTRASTS)] = "auto",
) -> Region:
    """Find the spinal cord. Slices where the result is doubtful are named."""
    from dmri_studio.regions.cord import doubts_in_words, find_cord

    outline = find_cord(image, contrast, clicks)
    for doubt in doubts_in_words(outline, image.grid):
        notify(doubt)
    return Region(image.grid.from_upright(outline.share >= 0.5), image.grid, name="The cord")
