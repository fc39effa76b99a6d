"""How a cohort's time and memory grow with its size."""

import tempfile
from pathlib import Path

import dmri_studio as ds
from benchmarks.common import OURS, heading, row, watched
from dmri_studio.features.demos.straight_cord import cord_phantom


def _simulate(folder: Path, count: int) -> list[str]:
    for n in range(count):
        phantom = cord_phantom(area_mm2=60 + n % 30, random_seed=n)
        ds.save_series(phantom.series, folder / f"{n}.nii.gz")
        ds.save_region(phantom.regions["cord"], folder / f"{n}_roi.nii.gz")
    return [f"{n},{n}.nii.gz,{n}_roi.nii.gz" for n in range(count)]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lines = _simulate(folder, 100)
        ds.analyze(folder / "0.nii.gz", folder / "0_roi.nii.gz").save(folder / "study.dmri")
        heading("Simulated cords, each with its study and reports", "Time", "Peak memory of all processes")
        found = []
        for count in (10, 100):
            (table := folder / f"{count}.csv").write_text("\n".join(["subject,dwi,roi", *lines[:count]]))
            found.append(watched(*OURS, "batch", folder / "study.dmri", table, "-o", folder / f"out{count}"))
            row(str(count), f"{found[-1][0]:.0f} s", f"{found[-1][1] / 1e9:.2f} GB")
        row("Ratio", *(f"{many / few:.2f}×" for few, many in zip(*found, strict=True)))
