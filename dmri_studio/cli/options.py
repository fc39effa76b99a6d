"""Parsed flags as settings, and the checks made before any work starts."""

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dmri_studio.core.errors import InputError
from dmri_studio.study.steps import STEPS


def settings_of(options: Namespace, step_name: str) -> dict[str, Any]:
    step = STEPS[step_name]
    given = {name: getattr(options, f"{step_name}.{name}", None) for name in step.settings}
    if "random_seed" in given:
        given["random_seed"] = options.random_seed
    preset = step.presets.get(getattr(options, "preset", ""), {})
    return step.complete({**preset, **{name: value for name, value in given.items() if value is not None}})


def gradient_files(options: Namespace) -> dict[str, Path | None]:
    return {name: getattr(options, name, None) for name in ("bval", "bvec", "grad", "scheme")}


def claim(options: Namespace, outputs: Iterable[Path]) -> list[str]:
    """Refuse to write over an input, or over any file without `--force`."""
    named = [value for key, value in vars(options).items() if key not in ("output", "maps_dir")]
    flat = [each for value in named for each in (value if isinstance(value, list) else [value])]
    inputs = [each for each in flat if isinstance(each, Path) and each.exists()]
    outputs = list(outputs)
    for path in outputs:
        if blocking := next((parent for parent in path.parents if parent.is_file()), None):
            raise InputError(f"{blocking} is a file, but a folder is needed there. Choose another place.")
        if not path.exists():
            continue
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file to write.")
        if any(path.samefile(each) for each in inputs):
            raise InputError(f"{path} is an input, and inputs are never changed. Write to another place.")
        if not options.force:
            raise InputError(f"{path} already exists. Add --force to overwrite it, or write to another place.")
    return [str(path) for path in outputs]
