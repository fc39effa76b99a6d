"""Finding fibre orientation distributions."""

from typing import Annotated

from dmri_studio.core.errors import counted
from dmri_studio.core.image import Region
from dmri_studio.features.brain.steps import mask_to_fit
from dmri_studio.features.fod.design import MULTI_TISSUE, SINGLE_SHELL, design_for, tell_of_limits
from dmri_studio.features.fod.fit import deconvolve
from dmri_studio.features.fod.fod import TISSUES, FodFit
from dmri_studio.features.fod.kind import FOD
from dmri_studio.features.fod.peaks import LEAST_SHARE, MOST_PEAKS
from dmri_studio.features.fod.response import estimate_responses
from dmri_studio.study.inputs import Scan
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.step import Input, Run, Setting, Trait, listed, step

# fmt: off
_MASK = Input("Mask", "Where to fit. Without one, the brain is found automatically.", kind=REGION, unchosen="Automatic")
_METHOD = Setting("Method", "Multi-tissue keeps grey matter and fluid out of the FODs. Two shells get it unasked.",
                  choices={"auto": "Automatic", SINGLE_SHELL: "Single shell", MULTI_TISSUE: "Multi-tissue"})
_ORDER = Setting("Order", "Of the harmonics: 4, 6 or 8. A higher one gives sharper lobes, and needs more directions.",
                 limits=(4, 8), increment=2, unset="Automatic", advanced=True)
# fmt: on


def _describe(run: Run) -> str:
    fit: FodFit = run.result
    assert fit.responses
    within, counts = f" of {run.named('mask')}" if run.input_names["mask"] else "", fit.responses.voxel_counts
    how = "constrained spherical deconvolution [tournier2007]"
    if fit.method == MULTI_TISSUE:
        how = "multi-tissue constrained spherical deconvolution [jeurissen2014]"
    others = [f"that of {TISSUES[name]} from {counted(n, 'voxel')}" for name, n in counts.items() if name != "wm"]
    sources = listed([f"from the {counted(counts['wm'], 'voxel')} that were most like a single bundle", *others])
    return (
        f"Fibre orientation distributions of order {fit.order} were found in {counted(fit.mask.voxel_count, 'voxel')}"
        f"{within} by {how} of {len(fit.volumes)} volumes at "
        f"b = {listed([f'{b:.0f}' for b in fit.responses.b_values])} s/mm². The response of white matter was "
        f"estimated {sources}. Up to {MOST_PEAKS} peaks of at least {LEAST_SHARE:.0%} of a voxel's highest were kept."
    )


@step("fod", "Fibre orientations", makes=FOD, describe=_describe, traits=Trait.FEATURED)
def fit_fod(
    series: Scan,
    mask: Annotated[Region | None, _MASK] = None,
    *,
    method: Annotated[str, _METHOD] = "auto",
    order: Annotated[int | None, _ORDER] = None,
) -> FodFit:
    """Find the fibre orientation distribution (FOD) and its peaks in each voxel, by spherical deconvolution.

    Returns
    -------
    FodFit
        Its maps `fod` and `peaks` are images in MRtrix's convention.
    """
    design = design_for(series, method, order)
    inside = mask_to_fit(series, mask)
    tell_of_limits(series, design)
    return deconvolve(series, inside, design, estimate_responses(series, inside, design))
