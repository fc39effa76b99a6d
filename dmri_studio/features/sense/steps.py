"""Planning parallel imaging, and reconstructing it."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Image
from dmri_studio.core.jobs import run_each
from dmri_studio.core.notices import note
from dmri_studio.core.table import Table
from dmri_studio.features.sense import planning
from dmri_studio.features.sense.coil_data import CoilData
from dmri_studio.features.sense.kind import COILS
from dmri_studio.features.sense.plan import plan_table, ring, whitened_maps
from dmri_studio.features.sense.reconstruction import reconstructed
from dmri_studio.features.sense.unfolding import g_map, require_coils
from dmri_studio.study.kinds.pictures import IMAGE
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.step import Input, Run, Setting, step

_PUBLISHED_MT_M = 30.0
_AXES = {"auto": None, "first": 0, "second": 1}
_TISSUE = {"t2star_ms": 44.0, "b": 1000.0}
PLANS: dict[str, dict[str, Any]] = {
    "128 lines": _TISSUE | {"lines": 128, "readout_ms": 124.0, "t2_ms": 60.0, "partial_fourier": 1.0, "reduction": 2.2},
    "128 lines, partial": _TISSUE
    | {"lines": 128, "readout_ms": 124.0, "t2_ms": 60.0, "partial_fourier": 0.7, "reduction": 2.0},
    "256 lines": _TISSUE | {"lines": 256, "readout_ms": 462.0, "t2_ms": 70.0, "partial_fourier": 1.0, "reduction": 3.7},
    "256 lines, partial": _TISSUE
    | {"lines": 256, "readout_ms": 462.0, "t2_ms": 70.0, "partial_fourier": 0.6, "reduction": 2.4},
}


def _time(label: str, help: str, **more: Any) -> Setting:
    return replace(Setting(label, help, unit="ms", limits=(1, 5000), increment=2), **more)


# fmt: off
Sensitivities = Annotated[CoilData | None, Input(
    "Sensitivities", "Complex maps of your own coils (NumPy or BART).", kind=COILS, openable=True)]
Noise = Annotated[CoilData | None, Input(
    "Noise", "The coils' noise covariance, or samples of their noise.", kind=COILS, openable=True, unchosen="Equal")]
Reduction = Annotated[float, Setting(
    "Reduction factor", "How many times fewer lines are acquired.", limits=(1, 16), increment=0.1)]
PhaseAxis = Annotated[str, Setting(
    "Phase axis", "Of the sensitivities. Automatic is y, of (coil, y, x) or (x, y, coil).", advanced=True,
    choices={"auto": "Automatic", "first": "First in the plane", "second": "Second in the plane"})]
_COILS = Setting("Ring of coils", "How many coils to simulate, where no sensitivities are given.", limits=(2, 64))
_PLAN_COILS = Setting(_COILS.label, _COILS.help, limits=_COILS.limits, unset="None (g = 1)")
_LINES = Setting("Matrix", "Phase-encode lines, before any are skipped.", limits=(16, 1024), increment=16)
_READOUT = _time("Readout", "The time that all those lines would take.")
_FOURIER = Setting("Partial Fourier", "The share of k-space that is covered.", limits=(0.5, 1), increment=0.05)
_B = Setting("b", "The diffusion weighting.", unit="s/mm²", limits=(50, 50_000), increment=100)
_GRADIENT = Setting("Gradient strength", "Derives c and n for your scanner.", unit="mT/m",
                    limits=(5, 1000), increment=5, unset="As published", flag="--gradient")
_AGAINST = Setting("SNR against", "What the SNR is relative to.", advanced=True,
                   choices={"same": "The same partial Fourier", "full": "Full sampling"})
_ECHO = _time("TE without SENSE", "Only its plot uses it.", unset="The shortest", advanced=True)
_C = _time("c", "Each pulse lengthens by c·(R − 1)^(1/n).", limits=(0, 100), increment=0.1, unset="Automatic",
           advanced=True)
_N = Setting("n", "See c.", limits=(0.5, 20), increment=0.1, unset="Automatic", advanced=True)
_HIGHEST = Setting("Highest factor", "Of the curves, and of the search for the best.", limits=(2, 16), advanced=True)
# fmt: on


def _describe_plan(run: Run) -> str:
    s, facts = run.settings, run.result.facts
    coils = run.named("sensitivities") or (s["coils"] and f"a simulated ring of {s['coils']} coils")
    return (
        f"SENSE [pruessmann1999] was planned for {s['lines']} lines in {s['readout_ms']:g} ms, a partial-Fourier "
        f"factor of "
        f"{s['partial_fourier']:g}, b = {s['b']:g} s/mm², T2 = {s['t2_ms']:g} ms and T2* = {s['t2star_ms']:g} ms, with "
        f"{f'the g of {coils}' if coils else 'g = 1'}. Each diffusion pulse was taken to lengthen by "
        f"{facts['c_ms']:.1f} ms × (R − 1)^(1/{facts['n']:.1f}). SNR is relative to "
        f"{'full sampling' if s['against'] == 'full' else 'the same partial Fourier'} without SENSE."
    )


@step("sense", "SENSE plan", makes=TABLE, topic="sense", positional=(), describe=_describe_plan, presets=PLANS)
def plan_sense(
    sensitivities: Sensitivities = None,
    noise: Noise = None,
    *,
    lines: Annotated[int, _LINES] = 256,
    readout_ms: Annotated[float, _READOUT] = 462.0,
    partial_fourier: Annotated[float, _FOURIER] = 1.0,
    b: Annotated[float, _B] = 1000.0,
    t2_ms: Annotated[float, _time("T2", "Of the tissue.")] = 70.0,
    t2star_ms: Annotated[float, _time("T2*", "Of the tissue. It blurs the image, and does not change the SNR.")] = 44.0,
    reduction: Reduction = 2.0,
    coils: Annotated[int | None, _PLAN_COILS] = None,
    gradient_mt_m: Annotated[float | None, _GRADIENT] = None,
    against: Annotated[str, _AGAINST] = "same",
    echo_ms: Annotated[float | None, _ECHO] = None,
    c_ms: Annotated[float | None, _C] = None,
    n: Annotated[float | None, _N] = None,
    max_reduction: Annotated[float, _HIGHEST] = 6.0,
    phase_axis: PhaseAxis = "auto",
) -> Table:
    """Give SNR, blurring, echo time and distortion against the SENSE reduction factor, and the best factor.

    Returns
    -------
    Table
        A row for each `reduction`. `facts` has `relative_snr` and `psf_fwhm_px` at the chosen factor, and
        `best_reduction`.
    """
    if t2star_ms > t2_ms:
        raise InputError(f"T2* ({t2star_ms:g} ms) cannot be longer than T2 ({t2_ms:g} ms). Correct one of them.")
    readout = planning.Readout(readout_ms, partial_fourier, lines)
    usual = (
        planning.derived_lengthening(readout, b, gradient_mt_m)
        if gradient_mt_m
        else planning.published_lengthening(b, partial_fourier)
    )
    table = plan_table(
        readout,
        reduction,
        max_reduction,
        t2_ms=t2_ms,
        t2star_ms=t2star_ms,
        lengthening=(usual[0] if c_ms is None else c_ms, n or usual[1]),
        echo_ms=echo_ms or planning.shortest_echo_ms(readout, b, gradient_mt_m or _PUBLISHED_MT_M),
        against_full=against == "full",
        coils=sensitivities or (ring(coils) if coils else None),
        noise=noise,
        phase_axis=_AXES[phase_axis] if sensitivities else None,
    )
    if table.facts["best_reduction"] == table.rows[-1]["reduction"]:
        note(
            "snr-still-rising",
            "The SNR still rises at the highest factor that was tried."
            + " Real coils set the limit: add some." * (not (coils or sensitivities)),
        )
    return table


@step("g-factor", "g-factor", makes=IMAGE, positional=())
def g_factor(
    sensitivities: Sensitivities = None,
    noise: Noise = None,
    *,
    reduction: Reduction = 2.0,
    coils: Annotated[int, _COILS] = 8,
    phase_axis: PhaseAxis = "auto",
) -> Image:
    """Map how much unfolding amplifies the noise, for a simulated ring of coils or for your own.

    Returns
    -------
    Image
        The g-factor of each pixel.
    """
    source = sensitivities or ring(coils, 120)
    require_coils(reduction, source.coil_count, source.name)
    axis = source.phase_axis if _AXES[phase_axis] is None else _AXES[phase_axis] or 0
    cuts = np.moveaxis(whitened_maps(source, noise, axis), 2, 0)
    data = np.swapaxes(
        np.stack(run_each(lambda cut: g_map(cut, reduction), list(cuts), "Working out g"), 2), 0, 1 - axis
    )
    return Image(data.astype(np.float32), Grid(data.shape, np.eye(4)))


def _describe_unfolding(run: Run) -> str:
    facts = run.result.acquisition
    source = run.named("sensitivities") or f"estimated from {run.named('reference') or 'the centre of k-space'}"
    return (
        f"{run.named('kspace')} was unfolded by SENSE [pruessmann1999] at R = "
        f"{facts['ParallelReductionFactorInPlane']:g}, with "
        f"the sensitivities {source}{', and by homodyne for partial Fourier' * ('PartialFourier' in facts)}."
    )


@step("reconstruct", "SENSE reconstruction", makes=IMAGE, describe=_describe_unfolding)
def reconstruct_sense(
    kspace: Annotated[
        CoilData, Input("k-space", "Every R-th line, with zeros between (NumPy, BART or ISMRMRD).", kind=COILS)
    ],
    sensitivities: Sensitivities = None,
    reference: Annotated[
        CoilData | None,
        Input("Reference scan", "Fully sampled k-space of the same field of view.", kind=COILS, openable=True),
    ] = None,
    noise: Noise = None,
) -> Image:
    """Unfold regularly undersampled multi-coil k-space into a magnitude image.

    Returns
    -------
    Image
        The magnitude, with a volume for each in the data.
    """
    return reconstructed(kspace, sensitivities, reference, noise)
