"""The stats command, which needs something to measure in."""

from argparse import Namespace
from typing import Any

from dmri_studio.cli.steps import Settings, StepRunner
from dmri_studio.core.errors import InputError


class Stats(StepRunner):
    def read_inputs(self, options: Namespace, settings: Settings) -> dict[str, Any]:
        if not (options.regions or options.soft):
            raise InputError("There is nothing to measure in. Give a region (--roi) or a soft mask (--soft-mask).")
        return super().read_inputs(options, settings)
