"""The track command, which can also write the maps of a front."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from dmri_studio.cli.steps import Settings, StepRunner
from dmri_studio.core.errors import InputError
from dmri_studio.core.tracts import Tracts
from dmri_studio.features.marching.front import FRONT_MAPS, MarchedTracts
from dmri_studio.io.files import all_or_none
from dmri_studio.io.images import save_image
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.step import Input


class Track(StepRunner):
    def add_flags(self, parser: ArgumentParser) -> None:
        super().add_flags(parser)
        about = "Write the arrival, alignment and connectivity maps of fast marching here."
        parser.add_argument("--maps-dir", dest="write_maps", type=Path, metavar="DIR", help=about)

    def outputs(self, options: Namespace, settings: Settings) -> list[Path]:
        if options.write_maps and "marching" not in settings["method"]:
            raise InputError("Only fast marching has maps for --maps-dir. Leave it out, or choose such a --method.")
        maps = [options.write_maps / f"{name}.nii.gz" for name in FRONT_MAPS if options.write_maps]
        return super().outputs(options, settings) + maps

    def paths_of(self, declared: Input, options: Namespace, settings: Settings, read: Mapping[str, Any]) -> list[Path]:
        if declared.kind is SERIES:  # The scan that is fitted is also the one that is resampled.
            return options.fit if declared.applies(settings) else []
        return super().paths_of(declared, options, settings, read)

    def write(self, result: Tracts, options: Namespace, inputs: Mapping[str, Any]) -> None:
        with ExitStack() as together:
            if options.write_maps and isinstance(result, MarchedTracts):
                staging = together.enter_context(all_or_none(options.write_maps))
                for name in FRONT_MAPS:
                    save_image(result.front.map(name), staging / f"{name}.nii.gz")
            super().write(result, options, inputs)
