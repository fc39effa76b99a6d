"""The commands that are more than one step."""

import os
import sys
from argparse import Namespace
from typing import Any

from dmri_studio.cli.options import claim, series_options, settings_of
from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import collect_notices, note
from dmri_studio.core.series import join_series
from dmri_studio.io.containers import is_container
from dmri_studio.io.files import ending, existing_file
from dmri_studio.io.gradients import find_gradient_files, vectors_for, write_fsl_vectors, write_mrtrix_gradients
from dmri_studio.io.image_formats import READABLE, files_written
from dmri_studio.io.images import load_region
from dmri_studio.io.series import load_series, save_series
from dmri_studio.workflows.names import ANALYSIS_FILES, DEMO_FILES


def run_window(options: Namespace) -> dict[str, Any]:
    files = [path if path.is_dir() else existing_file(path) for path in options.files]
    _require_display()
    from dmri_studio.gui.app import run

    run(files=files, series_options=series_options(options), tensor_layout=options.tensor_layout)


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

    data = ("dwi.nii.gz", "dwi.bval", "dwi.bvec", "dwi.json", "roi.nii.gz", *DEMO_FILES.get(options.name, ()))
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
        reading=series_options(options),
        fitting=settings_of(options, "tensor"),
        tracking=settings_of(options, "track"),
        measuring=settings_of(options, "stats"),
    )
    results.export(options.output)
    return {"streamlines": sum(row["streamlines"] for row in results["Tract statistics"].rows), "files": written}


def run_report(options: Namespace) -> dict[str, Any]:
    from dmri_studio.workflows.analysis import open_study

    written = claim(options, [options.output])
    if options.study.is_dir():
        from dmri_studio.cohort.cohort import Cohort

        Cohort(options.study).report(options.output)
    else:
        open_study(options.study).report(options.output)
    return {"files": written}


def run_info(options: Namespace) -> dict[str, Any]:
    from dmri_studio.workflows.describing import info

    return info(
        options.file, reference=options.reference, tensor_layout=options.tensor_layout, **series_options(options)
    )


def run_convert(options: Namespace) -> dict[str, Any]:
    from dmri_studio.workflows.converting import convert, is_twin
    from dmri_studio.workflows.opening import image_kind

    source = options.source
    is_series = is_container(source) or (ending(source) in READABLE and image_kind(source) == "series")
    shares_tables = is_twin(source, options.output) and not is_container(source)
    claim(options, files_written(options.output, series=is_series and not shares_tables))
    reading = series_options(options)
    convert(options.source, options.output, reference=options.reference, tensor_layout=options.tensor_layout, **reading)
    return {"files": [str(options.output)]}


def run_join(options: Namespace) -> dict[str, Any]:
    claim(options, files_written(options.output, series=True))
    series = join_series([load_series(run, **series_options(options)) for run in options.runs])
    save_series(series, options.output)
    return {"volumes": len(series.used_volumes), "files": [str(options.output)]}


def run_gradcheck(options: Namespace) -> dict[str, Any]:
    from dmri_studio.study.steps.tensors import check_gradients, fit_tensor
    from dmri_studio.workflows.exporting import check_ending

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


def _require_display() -> None:
    variables = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(os.environ.get(name) for name in variables):
        raise InputError(
            "The window needs a display, and there is none. Start it on a desktop, or use a command: "
            "“dmri-studio demo -o DIR” writes the demo's report."
        )
