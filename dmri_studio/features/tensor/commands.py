"""The tensor command, which writes the maps that are asked for, in the layout of MRtrix or of FSL."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.cli.steps import Settings, StepRunner
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region
from dmri_studio.features.tensor.files import map_files, save_maps
from dmri_studio.features.tensor.tensor import MAPS, TENSOR_FILES, TensorFit


class Tensor(StepRunner):
    def add_flags(self, parser: ArgumentParser) -> None:
        super().add_flags(parser)
        maps = f"The maps to write, parted by commas, or all (default: {','.join(TENSOR_FILES)})."
        parser.add_argument("--maps", default=",".join(TENSOR_FILES), help=maps)
        parser.add_argument("--no-mask", action="store_true", help="Fit every voxel.")
        layout = "The tensor's order and the vectors' axes. fsl also writes the files of dtifit."
        parser.add_argument("--layout", choices=["mrtrix", "fsl"], default="mrtrix", help=layout)

    def outputs(self, options: Namespace, settings: Settings) -> list[Path]:
        names = [*_map_names(options, settings["method"]), "mask"]
        return [options.output / name for name in map_files(names, options.layout)]

    def read_inputs(self, options: Namespace, settings: Settings) -> dict[str, Any]:
        if options.no_mask and options.mask:
            raise InputError("--mask and --no-mask contradict each other. Give one of them.")
        inputs = super().read_inputs(options, settings)
        grid = inputs["series"].grid
        return inputs | ({"mask": Region(np.ones(grid.shape, bool), grid)} if options.no_mask else {})

    def write(self, result: TensorFit, options: Namespace, inputs: Mapping[str, Any]) -> None:
        save_maps(result, options.output, _map_names(options, result.method), layout=options.layout)


def _map_names(options: Namespace, method: str) -> list[str]:
    own = [name for name, each in MAPS.items() if each.method == method]
    names = [name.strip().lower() for name in options.maps.split(",")]
    names = [name for name, each in MAPS.items() if not each.method] if names == ["all"] else names
    names += own * (options.maps in ("all", ",".join(TENSOR_FILES)))
    if unknown := [name for name in names if name not in (*MAPS, "mask")]:
        raise InputError(f'There is no map called "{unknown[0]}" (--maps). Choose from {", ".join(MAPS)}.')
    return [name for name in dict.fromkeys(names) if name != "mask"]
