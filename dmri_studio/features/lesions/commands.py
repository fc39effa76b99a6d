"""The lesions command, whose scan is also the one that is fitted."""

from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dmri_studio.cli.steps import Settings, StepRunner
from dmri_studio.core.series import Series
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.study.step import Input


class Lesions(StepRunner):
    def paths_of(self, declared: Input, options: Namespace, settings: Settings, read: Mapping[str, Any]) -> list[Path]:
        paths = super().paths_of(declared, options, settings, read)
        return options.scan if declared.kind is TENSOR and not paths and isinstance(read["scan"], Series) else paths
