"""The cord-tracts command, which finds the cord and fits the scan first."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dmri_studio.cli.runner import Outcome
from dmri_studio.cli.steps import Settings, StepRunner
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region
from dmri_studio.core.notices import Cure, collect_notices, warn
from dmri_studio.core.resample import region_on
from dmri_studio.core.series import Series
from dmri_studio.core.table import Table
from dmri_studio.features.cord.recipes import AROUND_MM
from dmri_studio.features.cord.steps import segment_cord
from dmri_studio.features.cord_tracts.files import cord_atlas
from dmri_studio.features.cord_tracts.names import MAIN
from dmri_studio.features.regions.steps import reshape_region
from dmri_studio.io.files import all_or_none
from dmri_studio.io.images import load_region, save_region
from dmri_studio.io.tables import save_table
from dmri_studio.study.step import Input

_FILES = ("stats.csv", "levels.csv", "slices.csv", "cord.nii.gz")
_LEAST_DICE = 0.82


def _check_against_scan(given: Region, scan: Series) -> None:
    with collect_notices():
        try:
            ours, theirs = (
                scan.grid.to_upright(each.mask) for each in (segment_cord(scan), region_on(given, scan.grid))
            )
        except InputError:
            return
    both = ours.any(axis=(0, 1)) & theirs.any(axis=(0, 1))
    if (dice := 2 * (ours & theirs).sum() / max(ours[..., both].sum() + theirs[..., both].sum(), 1)) < _LEAST_DICE:
        warn(
            "cord-off-scan",
            f"{given.name} lies off the cord of {scan.name} (Dice {dice:.2f}), which can pass for a one-sided lesion.",
            Cure("Leave --cord out, or give a mask that was made on the scan itself."),
        )


class CordTracts(StepRunner):
    output_word = "DIR"

    def add_flags(self, parser: ArgumentParser) -> None:
        super().add_flags(parser)
        parser.epilog = f"It writes {', '.join(_FILES)}. It needs “dmri-studio atlas add cord” once."

    def _add_input(self, parser: ArgumentParser, declared: Input) -> None:
        if declared.name == "cord":
            declared = replace(declared, required=False, help="A mask of the cord. Default: found in the scan.")
        super()._add_input(parser, declared)

    def outputs(self, options: Namespace, settings: Settings) -> list[Path]:
        return [options.output / name for name in _FILES]

    def _cord(self, options: Namespace) -> Region:
        if options.cord:
            return load_region(options.cord[0])
        try:
            scan = self._scan(options.fit[0], options)
        except InputError as error:
            raise InputError(f"{error} Or give a mask of the cord (--cord).") from error
        return segment_cord(scan)

    def _mask_to_fit(self, options: Namespace) -> Region:
        given = super()._mask_to_fit(options)
        return given or reshape_region(self._cord(options), operation="dilate", distance_mm=AROUND_MM)

    def read_inputs(self, options: Namespace, settings: Settings) -> dict[str, Any]:
        cord_atlas()  # Its lack should not wait for the fit.
        inputs = super().read_inputs(options, settings)
        if inputs["cord"] and self._scans:
            _check_against_scan(inputs["cord"], self._scans[options.fit[0]])
        return inputs | {"cord": inputs["cord"] or self._cord(options)}

    def write(self, result: Table, options: Namespace, inputs: Mapping[str, Any]) -> None:
        with all_or_none(options.output) as staging:
            for name, table in zip(_FILES, (result, *result.parts.values()), strict=False):
                save_table(table, staging / name)
            save_region(inputs["cord"], staging / _FILES[-1])

    def outcome(self, result: Table, options: Namespace) -> Outcome:
        main = {tract: {row["map"]: row["mean"] for row in result.where(tract=tract)} for tract in MAIN}
        return {"atlas": result.facts["atlas"]} | ({"rows": list(result.rows)} if options.json else main)
