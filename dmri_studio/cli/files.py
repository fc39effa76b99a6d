"""The commands that describe, convert and join files."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dmri_studio.cli.flags import add_gradients, add_output, add_reference
from dmri_studio.cli.options import claim, series_options
from dmri_studio.cli.runner import Outcome, Runner
from dmri_studio.core.series import join_series
from dmri_studio.io.containers import is_container
from dmri_studio.io.files import ending
from dmri_studio.io.image_formats import READABLE, files_written
from dmri_studio.io.series import load_series, save_series
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.workflows.converting import convert, is_twin
from dmri_studio.workflows.describing import info
from dmri_studio.workflows.opening import image_kind


class Info(Runner):
    def add_flags(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")
        add_reference(parser)
        add_gradients(parser)

    def run(self, options: Namespace) -> Outcome:
        return info(
            options.file, reference=options.reference, tensor_layout=options.tensor_layout, **series_options(options)
        )


class Convert(Runner):
    def add_flags(self, parser: ArgumentParser) -> None:
        parser.add_argument("source", type=Path, metavar="IN")
        parser.add_argument("output", type=Path, metavar="OUT")
        add_reference(parser)
        add_gradients(parser)

    def run(self, options: Namespace) -> Outcome:
        source = options.source
        is_series = is_container(source) or (ending(source) in READABLE and image_kind(source) is SERIES)
        shares_tables = is_twin(source, options.output) and not is_container(source)
        claim(options, files_written(options.output, series=is_series and not shares_tables))
        reading = series_options(options)
        convert(
            options.source, options.output, reference=options.reference, tensor_layout=options.tensor_layout, **reading
        )
        return {"files": [str(options.output)]}


class Join(Runner):
    def add_flags(self, parser: ArgumentParser) -> None:
        parser.add_argument("runs", type=Path, nargs="+", metavar="DWI")
        add_output(parser, "FILE")
        add_gradients(parser)

    def run(self, options: Namespace) -> Outcome:
        claim(options, files_written(options.output, series=True))
        series = join_series([load_series(run, **series_options(options)) for run in options.runs])
        save_series(series, options.output)
        return {"volumes": len(series.used_volumes), "files": [str(options.output)]}
