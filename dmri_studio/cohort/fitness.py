"""Whether a cluster's worker may do a cohort's work. This runs on the worker."""

import os
from collections.abc import Sequence
from pathlib import Path

from dmri_studio.cohort.locks import has_turn
from dmri_studio.core import about
from dmri_studio.core.errors import InputError

_NETWORK_DISK_SECONDS = 5


class UnfitWorker(InputError):
    """It stops the whole run, as no subject is to blame."""


def require_fit(version: str, folder: str, word: str, paths: Sequence[str] = ()) -> None:
    """`paths` are inputs that the run itself can see."""
    if version != about.VERSION:
        raise UnfitWorker(
            f"A worker has dMRI Studio {about.VERSION}, but this is {version}. Install one version on all of them."
        )
    unseen = [folder] * (not has_turn(Path(folder), word, _NETWORK_DISK_SECONDS))
    if unseen := unseen or [each for each in paths if not os.path.lexists(each)]:
        raise UnfitWorker(
            f"A worker does not share {unseen[0]} with this machine. "
            "Put the scans and the results on a disk that all of them see under the same path."
        )
