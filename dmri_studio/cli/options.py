"""Parsed flags as settings, and the checks made before any work starts."""

import os
from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import collect_notices, note
from dmri_studio.io.files import ending, stem
from dmri_studio.io.sparing import refuse_among
from dmri_studio.study.sources import parts_of
from dmri_studio.study.step import step_named

_LISTS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")


def settings_of(options: Namespace, step_name: str) -> dict[str, Any]:
    return step_named(step_name).complete(given_settings(options, step_name))


def series_options(options: Namespace) -> dict[str, Any]:
    """Those of `load_series` that were given."""
    names = ("bval", "bvec", "grad", "scheme", "series", "zero_vectors", "leave_out")
    return {name: value for name in names if (value := getattr(options, f"read_{name}", None))}


def _named_by(path: Path) -> list[Path]:
    """The files that go with an input, or that it lists, whether or not this run will come to read them."""
    if path.is_dir() or path.name == "cohort.json":
        folder = path if path.is_dir() else path.parent
        own = [folder / "results.csv", folder / "subjects.csv", folder / "cohort.json", *folder.glob("subjects/*/*")]
        return own if (folder / "cohort.json").is_file() else []
    if ending(path) in _LISTS:
        from dmri_studio.io.spreadsheets import load_table  # noqa: PLC0415 (seldom needed)

        with suppress(InputError), collect_notices():
            cells = {cell for row in load_table(path).rows for cell in row.values() if isinstance(cell, str)}
            return [path.parent / cell.replace("\\", "/") for cell in cells]
    return parts_of(path)


def claim(options: Namespace, outputs: Iterable[Path]) -> list[str]:
    """Refuse to write over an input, or over any file without `--force`.

    Every path among the options is an input, but for `output` and those whose names begin with `write_`.
    An input that shows only once it is read is spared when its turn comes to be written (`io/sparing.py`).
    """
    named = [value for key, value in vars(options).items() if key != "output" and not key.startswith("write_")]
    flat = [each for value in named for each in (value if isinstance(value, list) else [value])]
    inputs = [each for each in flat if isinstance(each, Path) and each.exists()]
    outputs = list(outputs)
    if any(path.exists() for path in outputs):
        refuse_among(outputs, [*inputs, *(part for each in inputs for part in _named_by(each))])
    if len({os.path.realpath(path) for path in outputs}) < len(outputs):
        raise InputError("Two results would be written to one file. Give each a name of its own.")
    for path in outputs:
        if blocking := next((parent for parent in path.parents if parent.is_file()), None):
            raise InputError(f"{blocking} is a file, but a folder is needed there. Choose another place.")
        if not path.exists():
            continue
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file to write.")
        # When a whole folder is an input, no scan in it may be overwritten, nor its gradient files.
        in_scan = path.with_name(f"{stem(path)}.bvec").exists() and any(
            each.resolve() in path.resolve().parents for each in inputs
        )
        if in_scan:
            raise InputError(f"{path} is an input, and inputs are never changed. Write to another place.")
        if not options.force:
            raise InputError(f"{path} already exists. Add --force to overwrite it, or write to another place.")
    return [str(path) for path in outputs]


def given_settings(options: Namespace, step_name: str) -> dict[str, Any]:
    """Those of the flags and of a preset, without defaults."""
    step = step_named(step_name)
    flags = {
        name: value for name in step.settings if (value := getattr(options, f"{step_name}.{name}", None)) is not None
    }
    preset = getattr(options, "preset", None)
    given = (step.preset(preset) if preset and preset in step.presets else {}) | flags
    settings = step.complete(given)
    for setting in (step.settings[name] for name in flags):
        if not setting.applies(settings):
            unmet = setting.hindered_by(settings)
            shown = {name: step.settings[name].shown(settings[name]) for name in unmet}
            others = " and ".join(f"{step.settings[name].flag} {value}" for name, value in shown.items())
            note("flag-unused", f"{setting.flag} has no effect with {others}.")
    return given | ({"random_seed": options.random_seed} if "random_seed" in step.settings else {})
