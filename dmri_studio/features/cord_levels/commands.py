"""The cord-levels command, which writes the numbered cord, or else the landmarks."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dmri_studio.cli.runner import Outcome
from dmri_studio.cli.steps import Settings, StepRunner
from dmri_studio.core.resample import region_on
from dmri_studio.core.table import Table
from dmri_studio.features.cord.steps import segment_cord
from dmri_studio.features.cord_levels.labelling import level_image
from dmri_studio.io.files import ending
from dmri_studio.io.image_formats import files_written
from dmri_studio.io.images import save_image
from dmri_studio.study.kinds.pictures import IMAGE
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.workflows.exporting import check_ending


class CordLevels(StepRunner):
    def add_flags(self, parser: ArgumentParser) -> None:
        super().add_flags(parser)
        parser.epilog = "An image has the cord numbered from 1 for C1, with 8 for T1. A .csv file has the discs."

    def outputs(self, options: Namespace, settings: Settings) -> list[Path]:
        check_ending(options.output, (*IMAGE.endings, *TABLE.endings))
        return (
            [options.output] if ending(options.output) in TABLE.endings else files_written(options.output, series=False)
        )

    def read_inputs(self, options: Namespace, settings: Settings) -> dict[str, Any]:
        inputs = super().read_inputs(options, settings)
        return inputs | {"cord": inputs["cord"] or segment_cord(inputs["reference"])}

    def write(self, result: Table, options: Namespace, inputs: Mapping[str, Any]) -> None:
        if ending(options.output) in TABLE.endings:
            super().write(result, options, inputs)
        else:
            save_image(level_image(region_on(inputs["cord"], inputs["reference"].grid), result), options.output)

    def outcome(self, result: Table, options: Namespace) -> Outcome:
        discs = [row if options.json else row["name"] for row in result.where(kind="disc")]
        return {"certainty": result.facts["certainty"], "discs": discs if options.json else ", ".join(map(str, discs))}
