"""Finished studies of simulated data."""

from dataclasses import replace
from pathlib import Path

from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.simulation import Phantom
from dmri_studio.io.images import save_region
from dmri_studio.io.series import save_series
from dmri_studio.study import catalogue
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.layer import Layer
from dmri_studio.study.sources import series_layer
from dmri_studio.study.study import Study
from dmri_studio.workflows.results import Results


def demo_study(name: str = "brain", *, folder: Path | None = None, random_seed: int = 0) -> Study:
    """With a `folder`, the simulated series and its first region are written there, and the study uses them."""
    if not (chosen := catalogue.demos().get(name)):
        raise InputError(f'There is no demo called "{name}". Choose from {", ".join(catalogue.demos())}.')
    phantom: Phantom = chosen.simulate(random_seed=random_seed)
    study = Study()
    study.title = chosen.title
    scan = Layer("Simulated scan", SERIES, phantom.series)
    if folder:
        save_series(phantom.series, folder / "dwi.nii.gz")
        save_region(next(iter(phantom.regions.values())), folder / "roi.nii.gz")
        scan = replace(series_layer(folder / "dwi.nii.gz"), name=scan.name)
    with collect_notices():
        chosen.finish(study, study.add(scan), phantom, folder)
        study.run()
    study.history.undoable.clear()
    return study


def demo(name: str = "brain", *, random_seed: int = 0) -> Results:
    """Simulate a scan, and analyse it.

    Parameters
    ----------
    name : str, default "brain"
        "brain", "cord", "qspace", "axons", "crossing", "branching" or "axial".
    random_seed : int, default 0
        Of the scan's noise.

    Returns
    -------
    Results
        The finished study.
    """
    return Results(demo_study(name, random_seed=random_seed))
