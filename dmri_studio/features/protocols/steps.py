"""Designing protocols for axon diameters, and trying them out."""

import re
from typing import Annotated

from dmri_studio.core.errors import InputError
from dmri_studio.core.table import Table
from dmri_studio.features.axons.steps import Along
from dmri_studio.features.protocols import protocols
from dmri_studio.features.protocols.bound import Tissue
from dmri_studio.features.protocols.design import designed
from dmri_studio.features.protocols.protocols import with_echoes
from dmri_studio.features.protocols.recovery import recovery_table
from dmri_studio.features.protocols.shells import gradients_of
from dmri_studio.features.protocols.walk import packed, walked_signal
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.step import Input, Run, Setting, step

KINDS = {
    "asf": "ASF: along and across",
    "sf": "SF: pulses and directions",
    "sf-pulses": "SF: pulses only",
    "sf-directions": "SF: directions only",
    "oi": "OI: any fibre direction",
}


def read_radii(text: str) -> tuple[float, ...]:
    words = [each for each in re.split(r"[,;\s]+", text) if each]
    if not 0 < len(words) <= 8 or not all(
        re.fullmatch(r"\d+\.?\d*|\.\d+", each) and 0.1 <= float(each) <= 20 for each in words
    ):
        raise InputError(f"Radii (--radii) must be like 2,5,10: up to eight, from 0.1 to 20 µm, but {text} was given.")
    return tuple(map(float, words))


# fmt: off
Snr = Annotated[float, Setting("SNR", "Without weighting, at an echo time of 90 ms.", limits=(2, 1000))]
T2 = Annotated[float, Setting("T2", "Of the tissue.", unit="ms", limits=(10, 1000), increment=5, flag="--t2")]
Fraction = Annotated[float, Setting("Axon fraction", "The share of the water within axons.", limits=(0.05, 0.8),
                                    increment=0.05)]
_OTHER = Input("Compare with", "A Camino scheme, for a fibre along z.", kind=TABLE, topic="protocol", openable=True,
               flag="--compare")
_KIND = Setting("Kind", "Single-fibre (SF) protocols need the fibres along z, and are far more precise.", choices=KINDS)
_VOLUMES = Setting("Volumes", "With those at b = 0.", limits=(12, 2000), increment=10)
_GMAX = Setting("Gradient strength", "The most that the scanner gives.", unit="mT/m", limits=(10, 3000), increment=10)
_ECHO = Setting("Echo time", "With one for each shell, the fit needs T2.",
                choices={"one": "One for all", "per-shell": "One for each shell"})
_RADII = Setting("Radii of interest", "In µm, such as 2,5,10.", parse=read_radii)
_HINDERED = Setting("Across, outside", "The diffusivity across the fibres between the axons.", unit="µm²/ms",
                    limits=(0.02, 3), increment=0.1, advanced=True)
_PUBLISHED = Setting("Published", "A published protocol to show beside it.",
                     choices={"sf90": "SF90", "oi360": "OI360", "none": "None"})
_SIGNALS = Setting("Signals from", "The random walk owes nothing to the fitted model, and takes some seconds.",
                   choices={"model": "The model", "walk": "A random walk"})
_SPREAD = Setting("Spread of radii", "Their SD over their mean.", limits=(0, 0.7), increment=0.05,
                  only={"signals": ("walk",)})
_OFF = Setting("Misalignment", "Of the fibres from z.", unit="°", limits=(0, 90), flag="--misalignment")
_DISPERSION = Setting("Dispersion", "The SD of the fibres' directions.", unit="°", limits=(0, 45), flag="--dispersion")
# fmt: on


def _describe_design(run: Run) -> str:
    s = run.settings
    return (
        f"The protocol ({KINDS[s['kind']]}) minimises the Cramér–Rao bound of radius, fraction and both "
        f"diffusivities under Rician "
        f"noise, over radii of {s['radii']} µm, for {s['volumes']} volumes, {s['gmax']:g} mT/m, T2 = {s['t2_ms']:g} "
        f"ms and an SNR of "
        f"{s['snr']:g} at an echo time of 90 ms."
    )


@step(
    "protocol",
    "Protocol",
    makes=TABLE,
    topic="protocol",
    positional=(),
    describe=_describe_design,
    parts=("volumes", "bounds", "radii"),
)
def design_protocol(
    other: Annotated[Table | None, _OTHER] = None,
    *,
    kind: Annotated[str, _KIND] = "asf",
    volumes: Annotated[int, _VOLUMES] = 90,
    gmax: Annotated[float, _GMAX] = 60.0,
    snr: Snr = 20.0,
    t2_ms: T2 = 70.0,
    echo: Annotated[str, _ECHO] = "one",
    radii: Annotated[str, _RADII] = "2,5,10",
    fraction: Fraction = 0.7,
    diffusivity: Along = 1.7,
    hindered: Annotated[float, _HINDERED] = 0.6,
    published: Annotated[str, _PUBLISHED] = "sf90",
) -> Table:
    """Design the protocol that measures axon radii best, for a fibre along z.

    Returns
    -------
    Table
        A row for each shell, with `b`, `gradient_mt_m` and its timings. `save_protocol` writes it as a scheme.
    """
    tissue = Tissue(read_radii(radii), fraction, diffusivity, hindered, t2_ms, snr)
    others = {} if published == "none" else {published.upper(): protocols.published(published)}
    others |= {other.facts.get("name", "The other"): gradients_of(other)} if other else {}
    return protocols.judged(designed(kind, volumes, gmax, tissue, one_echo=echo == "one"), tissue, others)


def _describe_trial(run: Run) -> str:
    source = (
        "a random walk of 6,000 molecules among packed cylinders" if run.settings["signals"] == "walk" else "the model"
    )
    return f"{run.named('protocol')} was tried by the quick fit on 200 noisy signals from {source}."


@step("simulate", "Simulation", makes=TABLE, topic="recovery", describe=_describe_trial)
def simulate_protocol(
    protocol: Annotated[
        Table, Input("Protocol", "A Camino scheme, for a fibre along z.", kind=TABLE, topic="protocol", openable=True)
    ],
    *,
    signals: Annotated[str, _SIGNALS] = "model",
    spread: Annotated[float, _SPREAD] = 0.3,
    misalignment_deg: Annotated[float, _OFF] = 10.0,
    dispersion_deg: Annotated[float, _DISPERSION] = 10.0,
    snr: Snr = 20.0,
    t2_ms: T2 = 70.0,
    fraction: Fraction = 0.7,
    diffusivity: Along = 1.7,
    random_seed: Annotated[int, Setting("Random seed", "Of the noise.", limits=(0, 2**31 - 1), advanced=True)] = 0,
) -> Table:
    """Give the spread of the radii that a protocol recovers, also from misaligned and dispersed fibres.

    Returns
    -------
    Table
        Rows by `fibres` and true `radius_um`, with `median_um`, `low_um` and `high_um`.
    """
    tissue = Tissue(fraction=fraction, along=diffusivity, t2_ms=t2_ms, snr=snr)
    gradients = with_echoes(gradients_of(protocol))
    return recovery_table(
        gradients, tissue, misalignment_deg, dispersion_deg, spread if signals == "walk" else None, random_seed
    )


def warm_up() -> None:
    walked_signal(packed(10.0, 0.0, 0.1), protocols.published("sf90"), 1.7, 1)
