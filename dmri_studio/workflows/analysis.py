"""The main job without the window, and finished studies as Python sees them."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dmri_studio.core.image import require_voxels
from dmri_studio.core.notices import collect_notices, note, pass_on
from dmri_studio.core.resample import region_on
from dmri_studio.core.tracts import Tracts
from dmri_studio.display.slices import visible
from dmri_studio.features.tracking.seeds import BelowThreshold
from dmri_studio.io.files import PathLike, all_or_none
from dmri_studio.io.images import load_region
from dmri_studio.io.tables import save_table
from dmri_studio.io.tracts import save_tracts
from dmri_studio.study.archive import read_study, write_study
from dmri_studio.study.layer import Layer, warnings_in
from dmri_studio.study.manifest import Snapshot
from dmri_studio.study.sources import file_layer, series_layer
from dmri_studio.study.study import Study
from dmri_studio.workflows.building import add_fit, add_tracking
from dmri_studio.workflows.opening import add_layers


class Results(Mapping[str, Any]):
    """The values of a study's layers, by their names."""

    def __init__(self, study: Study) -> None:
        self._study = study

    def __getitem__(self, name: str) -> Any:
        return {layer.name: layer.value for layer in self._study.layers.values()}[name]

    def __iter__(self) -> Any:
        return (layer.name for layer in self._study.layers.values())

    def __len__(self) -> int:
        return len(self._study.layers)

    def save(self, path: PathLike) -> None:
        """Write the study as one .dmri file."""
        write_study(Snapshot.of(self._study), path)

    def report(self, path: PathLike) -> None:
        """Write the report as HTML, PDF or XLSX, by the ending of `path`."""
        from dmri_studio.report.writing import write_reports

        write_reports(Snapshot.of(self._up_to_date()), [Path(path)])

    def export(self, folder: PathLike) -> None:
        """Write the study, its visible tracts, both tables and the HTML and PDF reports."""
        from dmri_studio.report.writing import write_reports

        study, folder = self._up_to_date(), Path(folder)
        with all_or_none(folder) as staging:
            write_reports(Snapshot.of(study), [staging / "report.html", staging / "report.pdf"])
            bundles = [layer.value for layer in visible(study.layers, "tracts")]
            with collect_notices():  # The values that a .tck file cannot hold are in the study.
                save_tracts(Tracts.join(bundles or [Tracts.empty()]), staging / "tracts.tck")
            for step_name, file_name in (("stats", "stats.csv"), ("tract-stats", "tract_stats.csv")):
                for table in study.made_by(step_name)[:1]:
                    if table.value is not None:
                        save_table(table.value, staging / file_name)
            self.save(folder / "study.dmri")

    def _up_to_date(self) -> Study:
        """A study may have been saved before its steps had finished."""
        self._study.resume()
        self._study.run(strict=False)
        return self._study


def open_study(path: PathLike) -> Results:
    """Read a saved study."""
    study = read_study(path)
    pass_on(*(each for _, each in warnings_in(study.layers)))
    return Results(study)


def demo(name: str = "brain", *, random_seed: int = 0) -> Results:
    """Simulate `brain`, `cord`, `qspace`, `axons`, `crossing`, `branching` or `axial`, and analyse it."""
    from dmri_studio.workflows.demo import demo_study

    return Results(demo_study(name, random_seed=random_seed))


def analyze(
    dwi: PathLike,
    roi: PathLike | Sequence[PathLike],
    *,
    mask: PathLike | None = None,
    include: Sequence[PathLike] = (),
    exclude: Sequence[PathLike] = (),
    end: Sequence[PathLike] = (),
    reading: Mapping[str, Any] | None = None,
    fitting: Mapping[str, Any] | None = None,
    tracking: Mapping[str, Any] | None = None,
    measuring: Mapping[str, Any] | None = None,
) -> Results:
    """Fit tensors, track from each `roi`, and measure the regions and the tracts.

    `reading`, `fitting`, `tracking` and `measuring` hold options of `load_series`,
    `fit_tensor`, `track` and `measure_regions`.
    """
    study = Study()
    (scan,) = add_layers(study, [series_layer(dwi, **(reading or {}))])

    def regions(paths: PathLike | Sequence[PathLike] | None, *, measured: bool) -> list[Layer]:
        added = []
        for path in [paths] if isinstance(paths, str | os.PathLike) else paths or ():
            with collect_notices() as notices:
                region = require_voxels(load_region(path))
            with collect_notices():
                region_on(region, scan.value.grid)
            added += add_layers(study, [file_layer(path, "region", region, notices, embedded=True)])
            study.show(added[-1].id, measured=measured)
        return added

    seeds = regions(roi, measured=True)
    rules = {"include": include, "exclude": exclude, "end": end}
    roles = {role: regions(paths, measured=False) for role, paths in rules.items()}
    masks = regions(mask, measured=False)
    for layer in masks:
        study.show(layer.id, visible=False)
    fit = add_fit(study, scan, next(iter(masks), None), fitting)
    study.configure(study.made_by("stats")[0].id, settings=measuring)
    pass_on(*(notice for layer in study.layers.values() for notice in layer.notices))
    study.run()
    for seed in seeds:
        tracts = add_tracking(study, fit, {"seed": [seed], **roles}, tracking)
        try:
            study.run()
        except BelowThreshold as reason:
            note("not-tracked", f"{reason} It was measured, but not tracked.")
            study.remove(tracts.id)
    study.run()
    return Results(study)
