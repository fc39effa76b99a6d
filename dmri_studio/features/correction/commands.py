"""The correcting commands, which can also write what they found."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from dmri_studio.cli.runner import Outcome
from dmri_studio.cli.steps import Settings, StepRunner
from dmri_studio.core.errors import InputError
from dmri_studio.features.correction.corrected import CorrectedImage, CorrectedSeries
from dmri_studio.features.correction.steps import CORRECTION_MAPS
from dmri_studio.io.files import all_or_none
from dmri_studio.study.kinds.pictures import IMAGE
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.workflows.exporting import check_ending, save_value

# For each part of a correction: its flag, what it writes, and the commands besides `correct` that have it.
_FILES = {
    "noise": ("--noise-map", "Write the SD of the noise here.", ("denoise",)),
    "motion": ("--motion-table", "Write each volume's motion here, as CSV.", ("motion",)),
    "shift": ("--shift-map", "Write the shift here, in voxels along the phase-encode axis.", ("unwarp",)),
    "vector": ("--vector", "Write a cord's correction vector here, as CSV.", ("unwarp",)),
}


class Correcting(StepRunner):
    def add_flags(self, parser: ArgumentParser) -> None:
        super().add_flags(parser)
        for part, (flag, about, names) in _FILES.items():
            if self.name in ("correct", *names):
                parser.add_argument(flag, dest=f"write_{part}", type=Path, metavar="FILE", help=about)

    def outputs(self, options: Namespace, settings: Settings) -> list[Path]:
        for part, path in _wanted(options).items():
            check_ending(path, (IMAGE if part in CORRECTION_MAPS else TABLE).endings)
        return [*super().outputs(options, settings), *_wanted(options).values()]

    def write(self, result: CorrectedSeries | CorrectedImage, options: Namespace, inputs: Mapping[str, Any]) -> None:
        with ExitStack() as together:
            for part, path in _wanted(options).items():
                if (value := getattr(result.correction, part)) is None:
                    raise InputError(f"This correction finds nothing for {_FILES[part][0]}. Leave that flag out.")
                save_value(value, together.enter_context(all_or_none(path.parent)) / path.name)
            super().write(result, options, inputs)

    def outcome(self, result: CorrectedSeries | CorrectedImage, options: Namespace) -> Outcome:
        record = result.correction
        outcome: Outcome = dict(record.facts)
        outcome |= {"dropouts": len(record.dropouts.rows)} if record.dropouts else {}
        return outcome | ({"tracks": list(record.tracks.rows)} if record.tracks else {})


def _wanted(options: Namespace) -> dict[str, Path]:
    """The parts of a correction that are to be written, and where."""
    return {part: path for part in _FILES if (path := getattr(options, f"write_{part}", None))}
