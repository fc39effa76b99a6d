"""The command that repeats a layer's step."""

import os
import shlex
import subprocess
from collections.abc import Mapping
from typing import Any

from dmri_studio.core.errors import InputError
from dmri_studio.core.fits import measures_of
from dmri_studio.study.kinds.pictures import MAP_SET, SERIES
from dmri_studio.study.layer import Layer, Layers, first_input, inputs_of
from dmri_studio.study.step import Step, Trait
from dmri_studio.workflows.exporting import file_name


def command_for(layers: Layers, layer: Layer) -> tuple[str, list[str]]:
    """The command, and the files in it that do not exist until their layers are exported."""
    assert layer.recipe
    step, inputs = layer.recipe.step, layer.recipe.used_inputs
    if step.flags_of_source:
        if not (source := first_input(layers, layer)).recipe:
            raise InputError(f"“{source.name}” no longer follows a step, so no command can make this map.")
        command, missing = command_for(layers, source)
        return f"{command} {step.flags_of_source(layer.recipe.settings, file_name(layer))}".strip(), missing
    to_export: list[str] = []
    reading: list[str] = []

    def files_of(source: Layer) -> list[str]:
        if source.kind.step_from_scan and source.recipe:
            return files_of(first_input(layers, source))
        if source.source and not source.edits:
            reading.extend(_reading_flags(source.source.details))
            return [str(source.source.path)]
        to_export.append(name := file_name(source))
        measures = measures_of(source.value) if source.kind is MAP_SET and source.value else ()
        return [f"{name}/{each}.nii.gz" for each in measures] or [name]

    def flagged(flag: str, sources: list[Layer]) -> list[str]:
        return [word for source in sources for name in files_of(source) for word in (flag, name)]

    def by_hand(masks: list[Layer]) -> list[Layer]:
        return [each for each in masks if each.edits or not each.has(Trait.AUTOMATIC)]

    words = ["dmri-studio", step.name]
    words += [name for each in step.positional for id in inputs[each] for name in files_of(layers[id])]
    for name, ids in inputs.items():
        declared, sources = step.inputs[name], [layers[id] for id in ids]
        if name not in step.positional and (declared.kind is not SERIES or declared.own_file):
            words += flagged(declared.flag, by_hand(sources) if name == "mask" else sources)
        for source in sources:
            if declared.kind.step_from_scan and source.kind.step_from_scan and source.recipe:
                words += _flags(source.recipe.step, source.recipe.used_settings, "--fit-")
                words += flagged("--fit-mask", by_hand(inputs_of(layers, source, "mask")))
    words += [*dict.fromkeys(reading), *_flags(step, layer.recipe.used_settings), "-o", file_name(layer)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words), to_export


def _reading_flags(details: Mapping[str, Any]) -> list[str]:
    options = {**details.get("options", {}), "tensor_layout": details.get("layout")}
    texts = {
        key: ",".join(map(str, value)) if isinstance(value, list | tuple) else value for key, value in options.items()
    }
    return [f"--{key.replace('_', '-')}={text}" for key, text in texts.items() if text and text != "auto"]


def _flags(step: Step, settings: Mapping[str, Any], prefix: str = "--") -> list[str]:
    words = []
    for name, value in settings.items():
        setting = step.settings[name]
        flag = prefix + setting.flag.removeprefix("--")
        if value != setting.default or (name == "method" and prefix == "--"):
            text = f"{value:.10g}" if isinstance(value, float) else str(value)
            # A negative number on its own would be taken for a flag.
            if isinstance(value, bool):
                words.append(flag if value else f"--no-{flag[2:]}")
            else:
                words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words
