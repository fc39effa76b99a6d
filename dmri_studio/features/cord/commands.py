"""The segment-cord command, which can also write the grey matter."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dmri_studio.cli.steps import Settings, StepRunner
from dmri_studio.core.image import Region
from dmri_studio.features.cord.steps import segment_grey_matter
from dmri_studio.io.images import save_region
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.workflows.exporting import check_ending


class SegmentCord(StepRunner):
    def add_flags(self, parser: ArgumentParser) -> None:
        super().add_flags(parser)
        about = "Also write a mask of the grey matter, which takes an axial T2* image."
        parser.add_argument("--grey-matter", dest="write_grey", type=Path, metavar="FILE", help=about)

    def outputs(self, options: Namespace, settings: Settings) -> list[Path]:
        if options.write_grey:
            check_ending(options.write_grey, REGION.endings)
        return super().outputs(options, settings) + [options.write_grey] * bool(options.write_grey)

    def write(self, result: Region, options: Namespace, inputs: Mapping[str, Any]) -> None:
        if options.write_grey:
            save_region(segment_grey_matter(inputs["image"], result), options.write_grey)
        super().write(result, options, inputs)
