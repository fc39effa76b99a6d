"""The command of the main job."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from dmri_studio.cli.flags import add_gradients, add_output, add_settings
from dmri_studio.cli.options import claim, given_settings, series_options
from dmri_studio.cli.runner import Outcome, Runner
from dmri_studio.features.analysis.recipes import analyze
from dmri_studio.study import catalogue
from dmri_studio.study.step import step_named
from dmri_studio.workflows.results import exported_files


class Analyze(Runner):
    def add_flags(self, parser: ArgumentParser) -> None:
        parser.add_argument("dwi", type=Path, metavar="DWI")
        repeated: dict[str, Any] = {"type": Path, "action": "append", "metavar": "REGION"}
        parser.add_argument("--roi", required=True, help="A region to track from and to measure.", **repeated)
        parser.add_argument(
            "--anatomy",
            choices=["auto", *catalogue.anatomies()],
            default="auto",
            help="What was scanned. A cord is found, fitted and tracked as in the window, so the defaults "
            "below are those of a brain. Flags that are given win either way. Default: auto.",
        )
        parser.add_argument("--mask", type=Path, help="Where to fit. Without one, the brain or the cord is found.")
        for role in ("include", "exclude", "end"):
            parser.add_argument(f"--{role}", default=[], help=step_named("track").inputs[role].help, **repeated)
        add_output(parser, "DIR")
        add_gradients(parser)
        add_settings(parser, step_named("tensor"), "fit-")
        add_settings(parser, step_named("track"))
        add_settings(parser, step_named("stats"))

    def run(self, options: Namespace) -> Outcome:
        written = claim(options, [options.output / name for name in exported_files()])
        results = analyze(
            options.dwi,
            options.roi,
            anatomy=options.anatomy,
            mask=options.mask,
            include=options.include,
            exclude=options.exclude,
            end=options.end,
            reading=series_options(options),
            fitting=given_settings(options, "tensor"),
            tracking=given_settings(options, "track"),
            measuring=given_settings(options, "stats"),
        )
        results.export(options.output)
        streamlines = sum(row["streamlines"] for row in results["Tract statistics"].rows)
        voxels = results["Tensors"].mask.voxel_count
        return {"anatomy": results.anatomy, "voxels": voxels, "streamlines": streamlines, "files": written}
