"""Judging a scan."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated

from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Image, Region, require_voxels
from dmri_studio.core.notices import collect_notices, note, warn
from dmri_studio.core.resample import measured_on, region_on, tell_of_cover
from dmri_studio.core.series import Series
from dmri_studio.core.table import Table
from dmri_studio.features.partial_volume.steps import measure_regions
from dmri_studio.features.quality.patches import air_patches, signal_patches
from dmri_studio.features.quality.repeats import snr_of_repeats
from dmri_studio.features.quality.residuals import snr_of_residuals, typical
from dmri_studio.features.quality.snr import snr_table, summaries_of
from dmri_studio.features.quality.stability import averages_table, protocol_row, ranked, rescan_table, uniformity_table
from dmri_studio.features.quality.stack import tissue_of
from dmri_studio.features.quality.verdict import quality_table, snr_limits
from dmri_studio.features.registration.steps import register
from dmri_studio.features.tensor.steps import Fit, fit_tensor
from dmri_studio.study.inputs import Scan
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.step import Input, Run, Setting, as_list, step


def read_minutes(text: str) -> list[float]:
    words = [each for each in re.split(r"[,;\s]+", text) if each]
    if not all(re.fullmatch(r"\d+\.?\d*|\.\d+", each) and float(each) > 0 for each in words):
        raise InputError(f"Scan times (--minutes) must be like 4.5,7, but {text} was given.")
    return list(map(float, words))


# fmt: off
Repeat = Annotated[Series | None, Input(
    "Repeat", "A second acquisition with the same slices. Without one, repeated volumes of the scan serve.",
    kind=SERIES, openable=True, flag="--repeat", own_file=True)]
Repeats = Annotated[Series | Sequence[Series], Input(
    "Repeats", "Further acquisitions with the same slices.", kind=SERIES, count="list",
    flag="--repeat", own_file=True)]
Signal = Annotated[Region | None, Input(
    "Tissue patches", "Uniform tissue in each slice.", kind=REGION, unchosen="Automatic", personal=True)]
Air = Annotated[Region | None, Input(
    "Air patches", "Air in each slice.", kind=REGION, unchosen="Automatic", personal=True)]
Within = Annotated[Region | None, Input(
    "Within", "Where to measure. Automatic is the brain, the cord or the phantom.", kind=REGION, flag="--roi",
    unchosen="Automatic")]
_SOURCE = Setting("Noise from", "Automatic is the repeats if some are given, and else the residuals.",
                  choices={"auto": "Automatic", "residuals": "The fit's residuals", "repeats": "Repeats"})
_MINUTES = Setting("Scan times", "In minutes, one for each scan, such as 4.5,7. Empty takes TR times the volumes.",
                   parse=read_minutes)
_COUNT = Setting("Regions", "How many stand in each row.", limits=(3, 31))
_RADIUS = Setting("Radius", "Of each region.", unit="mm", limits=(0.5, 100), unset="Automatic", flag="--radius")
# fmt: on
_PATCHES = (
    "SNR was measured in each slice on the most uniform patch of tissue, against its own SD, the difference of "
    "repeats, "
    "and the SD, mean and mode of a patch of air."
)
_RESIDUALS = "the fitted b = 0 signal over the SD of the tensor fit's residuals, corrected for its seven parameters"


@step("snr-patches", "Patches", makes=REGION)
def snr_patches(
    series: Scan,
    *,
    of: Annotated[str, Setting("Of", "Which patches to find.", choices={"tissue": "Tissue", "air": "Air"})] = "tissue",
) -> Region:
    """Find the patch of tissue, or of air, on which each slice's SNR is measured.

    Returns
    -------
    Region
        One patch in each slice that has one.
    """
    return (signal_patches if of == "tissue" else air_patches)(series)


@step("snr", "SNR", makes=TABLE, topic="snr", describe=lambda run: _PATCHES, parts=("slices", "volumes", "methods"))
def measure_snr(series: Scan, repeat: Repeat = None, signal: Signal = None, air: Air = None) -> Table:
    """Give the SNR of each slice of each volume by six methods. One that does not apply says why.

    Returns
    -------
    Table
        Rows by `volume`, `slice` and `method` (1 to 6), with `snr`, or a `reason` why there is none. The parts
        `slices`, `volumes` and `methods` hold medians.
    """
    if not (table := snr_table(series, repeat, signal, air)).rows:
        raise InputError(f"No slice of {series.name} has a patch of tissue to measure. Draw one (--signal).")
    parts = summaries_of(table)
    for row in parts["methods"].rows:
        if row["reason"]:
            note(
                "snr-method-unusable",
                f"Method {row['method']} gives no figure for {1 - row['applies']:.0%} of the slices: {row['reason']}.",
            )
    return Table(table.columns, table.rows, "snr", parts)


def _from_repeats(source: str, given: object) -> bool:
    return source == "repeats" or (source == "auto" and bool(given))


def _describe_map(run: Run) -> str:
    repeated = _from_repeats(run.settings["source"], run.input_names["repeats"])
    return f"“{run.name}” is {'the b = 0 signal over the pooled SD of repeated volumes' if repeated else _RESIDUALS}."


@step("snr-map", "SNR map", makes=IMAGE, describe=_describe_map)
def snr_map(
    series: Scan, repeats: Repeats = (), region: Within = None, *, source: Annotated[str, _SOURCE] = "auto"
) -> Image:
    """Map each voxel's SNR at b = 0, from the tensor fit's residuals or from repeats.

    Returns
    -------
    Image
        The SNR of each voxel, and zero outside the region.
    """
    if _from_repeats(source, repeats):
        found = snr_of_repeats(series, as_list(repeats))
        found = Image(found.data * _placed(series, region).mask, found.grid)
    else:
        found = snr_of_residuals(series, region and _placed(series, region))
    if (median := typical(found)) < (low := snr_limits(series)[0]):
        warn("low-snr", f"The median SNR at b = 0 is {median:.1f}. Below {low:g}, FA reads too high.")
    return found


def _placed(series: Series, region: Region | None) -> Region:
    return tissue_of(series) if region is None else measured_on(require_voxels(region), series.grid)


def _describe_quality(run: Run) -> str:
    return (
        f"{_PATCHES} The verdict's SNR is the median of {_RESIDUALS}. Outliers are slices that differ from their "
        "prediction by the other volumes, or that hold one outstanding spatial frequency or voxel."
    )


_QUALITY_PARTS = ("slices", "volumes", "methods", "residuals", "outliers", "motion", "directions")


@step("quality", "Quality", makes=TABLE, topic="quality", describe=_describe_quality, parts=_QUALITY_PARTS)
def check_quality(series: Scan, repeat: Repeat = None, signal: Signal = None, air: Air = None) -> Table:
    """Judge a scan by its SNR, outliers, motion and directions.

    Returns
    -------
    Table
        A row for each `check`, with its `grade` and `finding`. `facts["verdict"]` is "good", "caution" or "poor".
    """
    table = quality_table(series, repeat, signal, air)
    if poor := [row["check"] for row in table.where(grade="poor")]:
        warn("poor-quality", f"The quality of {series.name} is poor ({', '.join(poor)}): do not rely on it as it is.")
    return table


@step(
    "rank-protocols",
    "Protocols",
    makes=TABLE,
    topic="protocols",
    describe=lambda run: f"Protocols were ranked by the median of {_RESIDUALS}.",
)
def rank_protocols(
    scans: Annotated[Sequence[Series], Input("Scans", "One of each protocol.", kind=SERIES, count="list")],
    *,
    minutes: Annotated[str, _MINUTES] = "",
) -> Table:
    """Rank scans by SNR, by SNR per voxel volume and by SNR per √time.

    Returns
    -------
    Table
        A row for each scan, with `snr`, `snr_per_mm3`, `snr_per_root_minute`, `efficiency`, and their ranks.
    """
    times: Sequence[float | None] = read_minutes(minutes) or [None] * len(scans)
    if len(scans) < 2 or len(times) != len(scans):
        raise InputError("This needs at least two scans and, if any scan times (--minutes), one for each.")
    if len({round(each.gradients.b_values.max(), -2) for each in scans}) > 1:
        note(
            "protocols-differ",
            "These protocols differ in b. The SNR is that at b = 0, and says nothing of the contrast that b gives.",
        )
    return ranked(
        [protocol_row(each, typical(snr_of_residuals(each)), time) for each, time in zip(scans, times, strict=True)]
    )


@step(
    "averages",
    "Averages",
    makes=TABLE,
    topic="averages",
    describe=lambda run: "Tensors were fitted to averages of the repeats' magnitudes.",
)
def measure_averages(series: Scan, repeats: Repeats = (), region: Within = None) -> Table:
    """Give FA and MD against the number of averages.

    Returns
    -------
    Table
        Rows by `averages` and `map`, with `mean` and `sd` in the region.
    """
    return averages_table(series, as_list(repeats), _placed(series, region))


def _describe_rescan(run: Run) -> str:
    moved = " after rigid registration, without resampling" * bool(run.settings["align"] and run.input_names["regions"])
    return f"{run.named('rescan')} was compared with the scan{moved}; both were fitted by weighted least squares."


@step("rescan", "Scan and rescan", makes=TABLE, topic="rescan", describe=_describe_rescan)
def compare_rescan(
    series: Scan,
    rescan: Annotated[Series, Input("Rescan", "The second scan.", kind=SERIES, openable=True, own_file=True)],
    regions: Annotated[
        Mapping[str, Region] | None,
        Input(
            "Regions",
            "Regions of the first scan. Without any, all tissue.",
            kind=REGION,
            count="named",
            flag="--roi",
        ),
    ] = None,
    *,
    align: Annotated[bool, Setting("Register the rescan", "So that the regions fall on the same tissue.")] = True,
) -> Table:
    """Give the differences and the coefficients of variation between a scan and its rescan.

    Returns
    -------
    Table
        Rows by `map`, `region` and `weighting`, with `scan`, `rescan`, `difference` (rescan less scan) and
        `cv_percent`.
    """
    second = register(rescan, series) if regions and align else rescan
    assert isinstance(second, Series)
    tables = []
    for scan, title in ((series, "The scan"), (second, "The rescan")):
        for name, each in (regions or {}).items():
            tell_of_cover(each.named(name), scan.grid, scan=title)
        with collect_notices():
            placed = {
                name: region_on(each, scan.grid) for name, each in (regions or {"Tissue": tissue_of(scan)}).items()
            }
            inside = Region(sum(each.mask for each in placed.values()), scan.grid)
            tables.append(measure_regions(placed, fit_tensor(scan, inside)))
    return rescan_table(*tables)


def _describe_row(run: Run) -> str:
    return f"FA and MD were measured in rows of balls of {run.result.facts['radius_mm']:.1f} mm radius."


@step("uniformity", "Uniformity", makes=TABLE, topic="uniformity", describe=_describe_row)
def measure_uniformity(
    fit: Fit, *, count: Annotated[int, _COUNT] = 7, radius_mm: Annotated[float | None, _RADIUS] = None
) -> Table:
    """Give MD and FA in rows of regions through a phantom, to show any dependence on position.

    Returns
    -------
    Table
        Rows by `axis`, `position_mm` and `map`, with `mean` and `from_centre_percent`.
    """
    return uniformity_table(fit, count, radius_mm)
