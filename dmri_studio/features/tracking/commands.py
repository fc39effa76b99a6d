"""The track command, which can also write the maps of a front."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from dmri_studio.cli.options import given_settings
from dmri_studio.cli.runner import Outcome
from dmri_studio.cli.steps import Settings, StepRunner, fit_mask
from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import note
from dmri_studio.core.tracts import Tracts
from dmri_studio.features.fod.commands import check_table
from dmri_studio.features.fod.files import load_fod
from dmri_studio.features.fod.kind import FOD
from dmri_studio.features.fod.steps import fit_fod
from dmri_studio.features.marching.front import FRONT_MAPS, MarchedTracts
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.io.containers import is_container
from dmri_studio.io.files import all_or_none
from dmri_studio.io.images import save_image
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.step import Input
from dmri_studio.workflows.opening import image_kind

_MODEL = "track.model"
_IN_FOLDER = ("fod.nii.gz", "peaks.nii.gz")


def _holds_fods(path: Path, options: Namespace) -> bool:
    return not is_container(path) and not options.read_bvec and image_kind(path) is FOD


class Track(StepRunner):
    def add_flags(self, parser: ArgumentParser) -> None:
        super().add_flags(parser)
        parser.epilog = "The first file may also be an image of FODs or of peaks."
        about = "Write the arrival, alignment and connectivity maps of fast marching here."
        parser.add_argument("--maps-dir", dest="write_maps", type=Path, metavar="DIR", help=about)

    def run(self, options: Namespace) -> Outcome:
        # The folder that `fod` writes stands for its FODs.
        options.fit = [next(filter(Path.is_file, (path / name for name in _IN_FOLDER)), path) for path in options.fit]
        if _holds_fods(options.fit[0], options):
            if getattr(options, _MODEL) == TENSOR.name:
                raise InputError(f"{options.fit[0].name} holds FODs or peaks, and no tensors. Give --model fod.")
            setattr(options, _MODEL, FOD.name)
        return super().run(options)

    def _read(self, declared: Input, path: Path, options: Namespace) -> object:
        if declared.kind is not TENSOR or getattr(options, _MODEL) != FOD.name:
            return super()._read(declared, path, options)
        if given_settings(options, "tensor"):
            note("flag-unused", "The flags of the tensor fit have no effect with --model fod.")
        if not is_container(path) and not options.read_bvec and image_kind(path) is not SERIES:
            return load_fod(path)
        fit = fit_fod(series := self._scan(path, options), fit_mask(options))
        check_table(series, fit.mask)
        return fit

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
