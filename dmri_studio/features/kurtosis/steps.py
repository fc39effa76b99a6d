"""The kurtosis fit."""

from typing import Annotated

from dmri_studio.core.errors import counted
from dmri_studio.core.fits import MapSet
from dmri_studio.core.image import Region
from dmri_studio.core.series import Gradients
from dmri_studio.core.simulation import even_gradients, tiny_scan
from dmri_studio.features.brain.steps import mask_to_fit
from dmri_studio.features.kurtosis.design import choose_volumes
from dmri_studio.features.kurtosis.fit import kurtosis_maps
from dmri_studio.features.kurtosis.quantities import KURTOSIS_MAPS
from dmri_studio.study.inputs import Scan
from dmri_studio.study.kinds.pictures import MAP_SET
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.step import Input, Run, Setting, Trait, step

# fmt: off
_MASK = Input("Mask", "Where to fit. Without one, the brain is found automatically.", kind=REGION, unchosen="Automatic")
_MAX_B = Setting("Highest b", "Shells above this are left out, as the model holds only up to about 3000.",
                 unit="s/mm²", limits=(500, 100_000), increment=250)
# fmt: on


def _describe(run: Run) -> str:
    facts, within = run.result.facts, f" of {run.named('mask')}" if run.input_names["mask"] else ""
    return (
        f"Diffusion and kurtosis tensors [jensen2005] were fitted to {facts['volumes']} volumes up to "
        f"b = {facts['highest_b']:.0f} s/mm² in {counted(run.result.mask.voxel_count, 'voxel')}{within}, by weighted "
        f"least squares on the log signal. In {counted(facts['implausible_voxels'], 'voxel')} the kurtosis was "
        "implausible (under −3/7, MK over 3, or AK or RK over 10), and was left out of the statistics."
    )


@step("kurtosis", "Kurtosis", makes=MAP_SET, describe=_describe, parts=(*KURTOSIS_MAPS, "mask"), traits=Trait.FEATURED)
def fit_kurtosis(
    series: Scan, mask: Annotated[Region | None, _MASK] = None, *, max_b: Annotated[float, _MAX_B] = 3000.0
) -> MapSet:
    """Fit diffusion kurtosis in each voxel of a scan that has two or more shells.

    Returns
    -------
    MapSet
        Mean, axial and radial kurtosis (`mk`, `ak`, `rk`), `kfa` and `mkt`; this fit's own `fa`, and `md`, `ad` and
        `rd` in mm²/s; `s0`; and `implausible`, which is 1 in the voxels that statistics leave out.
    """
    volumes = choose_volumes(series, max_b)
    inside = mask_to_fit(series, mask)
    return kurtosis_maps(series, inside, volumes)


def warm_up() -> None:
    scan = tiny_scan(Gradients.join([even_gradients(20), even_gradients(20, 2000.0)]))
    fit_kurtosis(scan.series, scan.regions["seed"])
