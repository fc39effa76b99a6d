"""How steps look on the command line, and the command that repeats a layer's step."""

import os
import re
import shlex
import subprocess
from collections.abc import Mapping
from typing import Any

from dmri_studio.core.errors import InputError
from dmri_studio.study.layer import Layer
from dmri_studio.study.step import Input, Step

_NEW_FILE = {"tracts": ".tck", "table": ".csv", "tensor": "", "coils": ".npy"}
_POSITIONAL = {"stats": ["maps"], "pva": ["maps"], "slice-stats": ["maps"], "profile": ["tracts", "maps"]}

# For each part of a correction: its flag, what it writes, and the commands besides `correct` that have it.
CORRECTION_FILES = {
    "noise": ("--noise-map", "Write the SD of the noise here.", ("denoise",)),
    "motion": ("--motion-table", "Write each volume's motion here, as CSV.", ("motion",)),
    "shift": ("--shift-map", "Write the shift here, in voxels along the phase-encode axis.", ("unwarp",)),
    "vector": ("--vector", "Write a cord's correction vector here, as CSV.", ("unwarp",)),
}


def positional_inputs(step: Step) -> list[Input]:
    """Those that are given without a flag."""
    if step.name in ("sense", "g-factor", "protocol"):
        return []
    return [step.inputs[name] for name in _POSITIONAL.get(step.name, list(step.inputs)[:1])]


def takes_tensors(step: Step) -> bool:
    """Such a command is given the scan, and fits the tensors itself."""
    return any(each.kind == "tensor" for each in step.inputs.values())


def command_for(layers: Mapping[str, Layer], layer: Layer) -> tuple[str, list[str]]:
    """The command, and the files in it that do not exist until their layers are exported."""
    assert layer.recipe
    to_export: list[str] = []
    reading: list[str] = []

    def file_of(source: Layer) -> str:
        if source.kind == "tensor" and source.recipe:
            return file_of(layers[source.recipe.inputs["series"][0]])
        if source.source and not source.edits:
            reading.extend(_reading_flags(source.source.details))
            return str(source.source.path)
        to_export.append(file_name(source))
        return to_export[-1]

    def is_automatic(source: Layer) -> bool:
        return bool(source.recipe and source.recipe.step_name == "mask" and not source.edits)

    step, inputs = layer.recipe.step, layer.recipe.used_inputs
    if not step.own_command:
        source = layers[inputs[positional_inputs(step)[0].name][0]]
        if not source.recipe:
            raise InputError(f"“{source.name}” no longer follows a step, so no command can make this map.")
        command, to_export = command_for(layers, source)
        if source.recipe.step.fills_folder:
            return command, to_export
        flag = (
            "--maps-dir maps"
            if source.kind == "tracts"
            else f"{CORRECTION_FILES[layer.recipe.settings['name']][0]} {file_name(layer)}"
        )
        return f"{command} {flag}", to_export
    first = positional_inputs(step)
    words = ["dmri-studio", step.name, *(file_of(layers[id]) for each in first for id in inputs[each.name])]
    for name, ids in inputs.items():
        declared = step.inputs[name]
        for source in (layers[id] for id in ids):
            if (
                declared not in first
                and (declared.kind != "series" or declared.own_file)
                and not (name == "mask" and is_automatic(source))
            ):
                words += [declared.flag, file_of(source)]
            if declared.kind == "tensor" and source.recipe:
                words += _flags(source.recipe.step, source.recipe.used_settings, "--fit-")
                masks = [layers[id] for id in source.recipe.inputs.get("mask", ())]
                words += [word for mask in masks if not is_automatic(mask) for word in ("--fit-mask", file_of(mask))]
    words += [
        *dict.fromkeys(reading),
        *_flags(step, layer.recipe.used_settings),
        "-o",
        file_name(layer).partition(".")[0] if step.fills_folder else file_name(layer),
    ]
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


def file_name(layer: Layer) -> str:
    """A name for the layer's file that is safe on any system."""
    ending = {"normative": ".json", "protocol": ".scheme"}.get(layer.topic, _NEW_FILE.get(layer.kind, ".nii.gz"))
    return (re.sub(r"\W+", "_", layer.name).strip("_") or layer.kind) + ending
