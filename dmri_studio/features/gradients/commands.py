"""The command that checks a gradient table."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dmri_studio.cli.flags import add_gradients, add_output
from dmri_studio.cli.options import claim, series_options
from dmri_studio.cli.runner import Outcome, Runner
from dmri_studio.core.notices import collect_notices, note
from dmri_studio.features.tensor.steps import check_gradients, fit_tensor
from dmri_studio.io.containers import is_container
from dmri_studio.io.files import ending
from dmri_studio.io.gradients import find_gradient_files, vectors_for, write_fsl_vectors, write_mrtrix_gradients
from dmri_studio.io.images import load_region
from dmri_studio.io.series import load_series
from dmri_studio.study.step import step_named
from dmri_studio.workflows.exporting import check_ending


class GradCheck(Runner):
    def add_flags(self, parser: ArgumentParser) -> None:
        parser.add_argument("dwi", type=Path, metavar="DWI")
        parser.add_argument("--mask", type=Path, help=step_named("tensor").inputs["mask"].help)
        add_output(parser, "FIXED.bvec")
        add_gradients(parser)

    def run(self, options: Namespace) -> Outcome:
        check_ending(options.output, (".bvec", ".bvecs", ".txt", "", ".b"))
        written = claim(options, [options.output])
        series = load_series(options.dwi, **series_options(options))
        with collect_notices():  # What the fit has to say is of no use here.
            check = check_gradients(fit_tensor(series, load_region(options.mask) if options.mask else None))
        if check.verdict != "consistent":
            note(f"gradients-{check.verdict}", check.message)
        mended = check.apply(series.gradients)
        if ending(options.output) == ".b":
            write_mrtrix_gradients(options.output, mended)
        else:
            bval = options.read_bval or (None if is_container(options.dwi) else find_gradient_files(options.dwi).bval)
            write_fsl_vectors(options.output, vectors_for(mended, bval), series.grid)
        return {"verdict": check.verdict, "change": check.change, "files": written}
