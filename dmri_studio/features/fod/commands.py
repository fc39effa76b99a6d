"""The fod command, which also checks the gradient table, and whose files depend on the tissues that are found."""

from argparse import Namespace
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from dmri_studio.cli.steps import Settings, StepRunner
from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.series import Series
from dmri_studio.features.fod.files import RESPONSE_FILES, WRITTEN_MAPS, file_names
from dmri_studio.features.fod.fod import FodFit
from dmri_studio.features.tensor.steps import fit_tensor
from dmri_studio.study.step import step_named

_FILES = [*(f"{name}.nii.gz" for name in (*WRITTEN_MAPS, "mask")), *RESPONSE_FILES.values()]
# A smaller mask may hold a single bundle, which says nothing of the table.
_FEWEST_TO_CHECK = 1000


def check_table(series: Series, mask: Region) -> None:
    """A flipped axis leaves no trace in a voxel's FOD. The window's tensors would show it, so a command fits some."""
    if mask.voxel_count < _FEWEST_TO_CHECK:
        return
    with suppress(InputError):  # A scan without b = 0 has FODs but no tensors.
        with collect_notices():
            tensors = fit_tensor(series, mask)
        step_named("tensor").review(tensors)


class Fod(StepRunner):
    def outputs(self, options: Namespace, settings: Settings) -> list[Path]:
        return [options.output / name for name in _FILES]

    def write(self, result: FodFit, options: Namespace, inputs: Mapping[str, Any]) -> None:
        check_table(inputs["series"], result.mask)
        super().write(result, options, inputs)
        # With --force, an earlier run's tissues would otherwise pass for this one's.
        for name in set(_FILES) - set(file_names(result)):
            (options.output / name).unlink(missing_ok=True)
