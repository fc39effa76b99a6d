"""The protocol command, which writes FSL's two files as a pair."""

from argparse import Namespace
from pathlib import Path

from dmri_studio.cli.steps import Settings, StepRunner
from dmri_studio.io.files import ending


class Design(StepRunner):
    def outputs(self, options: Namespace, settings: Settings) -> list[Path]:
        if ending(options.output) in (".bval", ".bvec"):
            return [options.output.with_suffix(each) for each in (".bval", ".bvec")]
        return super().outputs(options, settings)
