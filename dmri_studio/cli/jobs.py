"""The commands that are more than one step."""

import os
import sys
from argparse import Namespace
from typing import Any

from dmri_studio.cli.options import claim, gradient_files, settings_of
from dmri_studio.core.errors import InputError
from dmri_studio.io.files import existing_file
from dmri_studio.workflows.names import ANALYSIS_FILES


def run_window(options: Namespace) -> dict[str, Any]:
    files = [existing_file(path) for path in options.files]
    tables = {kind: existing_file(path) for kind, path in gradient_files(options).items() if path}
    _require_display()
    from dmri_studio.gui.app import run

    run(files=files, gradients=tables)
    return {}


def run_demo(options: Namespace) -> dict[str, Any]:
    if options.random_seed < 0:
        raise InputError(f"--random-seed cannot be negative, but {options.random_seed} was given.")
    if options.output is None:
        _require_display()
        from dmri_studio.gui.app import run

        run(demo=options.name)
        return {}
    from dmri_studio.workflows.analysis import Results
    from dmri_studio.workflows.demo import demo_study

    data = ("dwi.nii.gz", "dwi.bval", "dwi.bvec", "dwi.json", "roi.nii.gz")
    written = claim(options, [options.output / name for name in (*data, *ANALYSIS_FILES)])
    Results(demo_study(options.name, folder=options.output, random_seed=options.random_seed)).export(options.output)
    return {"files": written}


def run_analyze(options: Namespace) -> dict[str, Any]:
    from dmri_studio.workflows.analysis import analyze

    written = claim(options, [options.output / name for name in ANALYSIS_FILES])
    results = analyze(
        options.dwi,
        options.roi,
        mask=options.mask,
        include=options.include,
        exclude=options.exclude,
        end=options.end,
        gradients=gradient_files(options),
        fitting=settings_of(options, "tensor"),
        tracking=settings_of(options, "track"),
        measuring=settings_of(options, "stats"),
    )
    results.export(options.output)
    return {"streamlines": sum(row["streamlines"] for row in results["Tract statistics"].rows), "files": written}


def run_report(options: Namespace) -> dict[str, Any]:
    from dmri_studio.workflows.analysis import open_study

    written = claim(options, [options.output])
    open_study(options.study).report(options.output)
    return {"files": written}


def run_info(options: Namespace) -> dict[str, Any]:
    from dmri_studio.workflows.describing import info

    return info(options.file, **gradient_files(options))


def _require_display() -> None:
    variables = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(os.environ.get(name) for name in variables):
        raise InputError(
            "The window needs a display, and there is none. Start it on a desktop, or use a command: "
            "“dmri-studio demo -o DIR” writes the demo's report."
        )
