"""The cord's figures: the estimators on simulated cords, one man on seven scanners, and the masks' overlap."""

from typing import Any

import numpy as np

import dmri_studio as ds
from benchmarks.common import BRAIN, heading, row
from dmri_studio.features.cord.recipes import CORD_STATISTICS
from dmri_studio.features.demos.straight_cord import cord_phantom

DATA = BRAIN.parent
AREAS = (40, 50, 60, 75, 90)
SIEMENS = ("juntendoPrisma", "poly", "unf")
GATED = (*SIEMENS, "chibaIngenia", "tokyoIngenia")
NAMES = ("Plain", "Eroded", "PVA-weighted", "Core")


def estimates(series: ds.Series, cord: ds.Region) -> Any:
    """Mean FA under each weighting, with the cord's default settings."""
    table = ds.measure_regions({"cord": cord}, ds.fit_tensor(series, cord), **CORD_STATISTICS)
    return np.array([each["mean"] for each in table.where(map="fa")])


def simulated() -> Any:
    return np.array(
        [estimates(each.series, each.regions["cord"]) for each in (cord_phantom(area_mm2=a) for a in AREAS)]
    )


def scan_of(name: str) -> ds.Series:
    return ds.load_series(DATA / "cord" / f"sub-{name}" / "dwi" / f"sub-{name}_dwi.nii.gz")


def variation(values: Any) -> Any:
    return np.std(values, axis=0, ddof=1) / np.mean(values, axis=0)


def main() -> None:
    heading("Simulated cord, true FA 0.799", *(f"{area} mm²" for area in AREAS), "Range")
    for name, values in zip(NAMES, simulated().T, strict=True):
        row(name, *(f"{value:.3f}" for value in (*values, np.ptp(values))))
    heading("FA of one man", *NAMES, "PVA-weighted after Correct")
    found, makers = {}, {}
    for name in (*GATED, "juntendoAchieva", "tokyo750w"):
        series = scan_of(name)
        corrected, makers[name] = ds.correct_series(series), series.acquisition["Manufacturer"]
        found[name] = np.r_[
            estimates(series, ds.segment_cord(series)), estimates(corrected, ds.segment_cord(corrected))[2]
        ]
        row(f"{name} ({makers[name]}{', not gated' * (name not in GATED)})", *(f"{v:.3f}" for v in found[name]))
    for title, names in (("Siemens", SIEMENS), ("gated", GATED), ("all", found)):
        values = [found[name] for name in names]
        spread = zip(variation(values), np.ptp(values, axis=0) / np.mean(values, axis=0), strict=True)
        row(f"SD (and range) over the mean: {title}", *(f"{a:.1%} ({b:.1%})" for a, b in spread))
