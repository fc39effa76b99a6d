"""The tensor fit and its maps."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from dmri_studio.core.errors import counted
from dmri_studio.core.fits import ModelFit, with_gaps
from dmri_studio.core.image import Image, Region
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.simulation import tiny_scan
from dmri_studio.features.brain.steps import mask_to_fit
from dmri_studio.features.tensor import free_water, robust_fit
from dmri_studio.features.tensor.coherence import GradientCheck, check_coherence
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.features.tensor.linear_fit import fit_linear
from dmri_studio.features.tensor.tensor import MAPS, TensorFit
from dmri_studio.study.inputs import Scan
from dmri_studio.study.kinds.pictures import IMAGE, MAP_SET
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.step import Input, Run, Setting, step

Fit = Annotated[TensorFit, Input("Tensors", "The fitted tensors.", kind=TENSOR, advanced=True)]

# fmt: off
AnyFit = Annotated[ModelFit | None, Input(
    "Fit", "The fit whose maps are measured. Tensors give FA, MD, AD and RD.", kind=TENSOR, also=(MAP_SET,),
    flag="--dwi", advanced=True)]
# fmt: on
# The limits of the median MD in living tissue, in mm²/s, with room for a very high b and for flowing fluid.
_SLOWEST, _FASTEST = 0.12e-3, 4e-3
_METHODS = {
    "wls": "Weighted least squares",
    "ols": "Ordinary least squares",
    "nlls": "Non-linear least squares",
    "restore": "RESTORE (leaves out outliers)",
    "free-water": "With free water",
}


def _describe_fit(run: Run) -> str:
    fit: TensorFit = run.result
    how = {
        "ols": "ordinary least squares on the log signal",
        "wls": "weighted least squares on the log signal, reweighted twice by the predicted signal [veraart2013]",
        "nlls": "non-linear least squares on the signal",
        "restore": "RESTORE [chang2005], which leaves out measurements over three noise SDs from a robust fit",
        "free-water": "non-linear least squares, beside free water of 3.0 × 10⁻³ mm²/s [hoy2014]",
    }[run.settings["method"]]
    within = f" of {run.named('mask')}" if run.input_names["mask"] else ""
    text = (
        f"Diffusion tensors [basser1994] were fitted to {len(fit.volumes)} volumes in "
        f"{counted(fit.mask.voxel_count, 'voxel')}{within} by {how}."
    )
    return " ".join([text, *_repairs(fit)])


def check_gradients(fit: TensorFit) -> GradientCheck:
    """Test whether the gradient table behind a fit has a flipped or swapped axis.

    Parameters
    ----------
    fit : TensorFit
        Tensors that were fitted with the table.

    Returns
    -------
    GradientCheck
        Its `verdict` is "consistent", "wrong", "suspect" or "unclear", and its `message` says why. If it is wrong,
        `change` names the mending, and `apply(gradients)` makes it.
    """
    return check_coherence(fit)


def _review_fit(fit: TensorFit) -> None:
    if fit.negative_count > 0.25 * fit.mask.voxel_count:
        warn(
            "mask-holds-air",
            "Over a quarter of the tensors are not physical, so the mask holds air, or the gradients do not belong to "
            "these volumes in this order.",
            Cure("Check the mask and the gradient files."),
        )
    elif not _SLOWEST < (md := float(np.median(fit.map("md").data[fit.mask.mask]))) < _FASTEST:
        how = "faster than free water" if md > _SLOWEST else "slower than any living tissue"
        warn(
            "diffusivity-implausible",
            f"The median MD is {1000 * md:.2g} × 10⁻³ mm²/s, which is {how}, so the b-values are probably wrong.",
            Cure("Unless the tissue is fixed, check that they are this scan's, and in s/mm²."),
        )
    check = check_gradients(fit)
    if check.verdict == "wrong":
        cure = Cure(
            "Mend the gradient table, and fit again.",
            "Fix the table here, or in the Gradients panel.",
            "The gradcheck command writes the mended table.",
            action="fix-gradients",
        )
        warn("gradients-flipped", check.message, cure)
    elif check.verdict == "suspect":
        warn("gradients-suspect", check.message)


def _repairs(fit: TensorFit) -> list[str]:
    repairs = (
        (fit.raised_signals, "signals at or below zero were raised to the voxel's smallest positive signal"),
        (fit.negative_count, "negative eigenvalues were set to zero for the maps"),
    )
    total = fit.mask.voxel_count
    return [f"In {counted(n, 'voxel')} ({n / total:.1%}), {what}." for n, what in repairs if n]


@step("tensor", "Tensor fit", makes=TENSOR, describe=_describe_fit, review=_review_fit)
def fit_tensor(
    series: Scan,
    mask: Annotated[
        Region | None,
        Input(
            "Mask", "Where to fit. Without one, the brain is found automatically.", kind=REGION, unchosen="Automatic"
        ),
    ] = None,
    *,
    method: Annotated[
        str,
        Setting(
            "Method",
            "The estimator. The weighted one suits most scans; RESTORE, those with artefacts.",
            choices=_METHODS,
        ),
    ] = "wls",
    max_b: Annotated[
        float,
        Setting(
            "Highest b",
            "Shells above this are left out, unless the tensor needs them.",
            unit="s/mm²",
            limits=(100, 100_000),
            increment=100,
            advanced=True,
        ),
    ] = 1500.0,
) -> TensorFit:
    """Fit a diffusion tensor in each voxel.

    Returns
    -------
    TensorFit
        `map(name)` gives FA, MD and the other maps. Tensors are in mm²/s and in world axes.
    """
    inside = mask_to_fit(series, mask)
    fit = fit_linear(series, inside, method="ols" if method == "ols" else "wls", max_b=max_b)
    if method not in ("ols", "wls"):
        refits = {"nlls": robust_fit.fit_least_squares, "restore": robust_fit.fit_restore}
        fit = refits.get(method, free_water.fit_free_water)(fit, series)
    for repair in _repairs(fit):
        note("tensors-repaired", repair)
    return fit


@step("map", "Tensor map", makes=IMAGE)
def tensor_map(
    fit: Fit,
    *,
    name: Annotated[
        str, Setting("Map", "Which map to make.", choices={key: each.quantity.title for key, each in MAPS.items()})
    ] = "fa",
) -> Image:
    """Make one map of fitted tensors."""
    return fit.map(name)


def warm_up_linear_fits() -> None:
    scan = tiny_scan()
    fit_tensor(scan.series).map("fa")
    for kind in (np.int16, np.uint16, np.float32, np.float64):
        fit_tensor(replace(scan.series, stored=scan.series.stored.astype(kind)), scan.regions["seed"])


def warm_up_robust_fits() -> None:
    for method in ("restore", "free-water"):
        fit_tensor(tiny_scan().series, method=method)


@step("fit-map", "Map of a fit", makes=IMAGE, flags_of_source=lambda settings, file: "")
def fit_map(
    maps: Annotated[ModelFit, Input("Of", "The fit that the map is of.", kind=MAP_SET, any_fit=True, advanced=True)],
    *,
    name: Annotated[str, Setting("Map", "Which map, by the name of its file.", parse=str)] = "mask",
) -> Image:
    """Take one map of any other model's fit."""
    return with_gaps(maps, name, maps.about(name).void_where)
