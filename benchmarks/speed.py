"""Our kernels and commands beside MRtrix3, with the same data, settings and threads."""

import compileall
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import dmri_studio as ds
from benchmarks.common import BRAIN, heading, row, seconds
from dmri_studio.core.about import PACKAGE_FOLDER
from dmri_studio.core.jobs import thread_count

DWI, ROI = BRAIN / "dwi.nii.gz", BRAIN / "callosum.nii.gz"
GRADIENTS = ("-fslgrad", BRAIN / "dwi.bvec", BRAIN / "dwi.bval")


def mrtrix(*words: object) -> None:
    subprocess.run(
        [*map(str, words), "-quiet", "-force", "-nthreads", str(thread_count())], check=True, stderr=subprocess.DEVNULL
    )


def ours(*words: object) -> None:
    subprocess.run([sys.executable, "-m", "dmri_studio", *map(str, words)], check=True, capture_output=True)


def compare(work: str, our_seconds: float, their_seconds: float) -> None:
    row(work, f"{our_seconds:.2f} s", f"{their_seconds:.2f} s", f"{their_seconds / our_seconds:.1f}×")


def main() -> None:
    compileall.compile_dir(PACKAGE_FOLDER, quiet=1)
    with tempfile.TemporaryDirectory() as name:
        folder, series = Path(name), ds.load_series(DWI)
        fit = ds.fit_tensor(series)
        ds.save_region(fit.mask, folder / "mask.nii")
        mrtrix("mrconvert", DWI, folder / "dwi.mif", *GRADIENTS, "-strides", "0,0,0,1")
        heading("Work", "dMRI Studio", "MRtrix3", "Ratio")
        _tensors(folder, series, fit)
        _streamlines(folder, fit)
        _alone(folder, fit)


def _tensors(folder: Path, series: ds.Series, fit: ds.TensorFit) -> None:
    def fit_with_maps(mask: ds.Region) -> None:
        result = ds.fit_tensor(series, mask)
        for name in ("fa", "md", "v1"):
            result.map(name)

    def theirs(ending: str, *inputs: object) -> None:
        tensor, fa, md, v1 = (folder / f"{name}{ending}" for name in ("tensor", "fa", "md", "v1"))
        mrtrix("dwi2tensor", *inputs, tensor)
        mrtrix("tensor2metric", tensor, "-fa", fa, "-adc", md, "-vector", v1, *inputs[-2:] * ("-mask" in inputs))

    whole, masked = ds.Region(np.ones(series.grid.shape), series.grid), ("-mask", folder / "mask.nii")
    for where, mask, flags in (("every voxel", whole, ()), ("in the brain mask", fit.mask, masked)):
        our_time = seconds(lambda: fit_with_maps(mask))  # noqa: B023
        their_time = seconds(lambda: theirs(".mif", folder / "dwi.mif", *flags))  # noqa: B023
        compare(f"WLS tensor with FA, MD and V1, {where}, warm", our_time, their_time)
    command = ("tensor", DWI, "--mask", masked[1], "--maps", "tensor,fa,md,v1", "-o", folder / "maps", "--force")
    compare(
        "The same as a command, .nii.gz in and out",
        seconds(lambda: ours(*command)),
        seconds(lambda: theirs(".nii.gz", DWI, *GRADIENTS, *masked)),
    )


def _streamlines(folder: Path, fit: ds.TensorFit) -> None:
    """One seed in each voxel of FA ≥ 0.2. The times are for a kilometre of streamline."""
    ds.save_region(ds.threshold_map(fit.map("fa"), low=0.2), folder / "seeds.nii")
    ds.save_image(ds.Image(fit.map("v1").data * fit.map("fa").data[..., None], fit.grid), folder / "peaks.nii")
    shared = ("-seed_grid_per_voxel", folder / "seeds.nii", 1, "-select", 0, "-mask", folder / "mask.nii")
    limits = ("-cutoff", 0.2, "-angle", 35, "-step", 0.875, "-minlength", 10, "-maxlength", 400)
    for title, method, source, algorithm in (
        ("Interpolated streamlines (ours Runge–Kutta, theirs Euler)", "interpolated", "dwi.mif", "Tensor_Det"),
        ("FACT", "fact", "peaks.nii", "FACT"),
    ):
        command = ("tckgen", folder / source, folder / "out.tck", "-algorithm", algorithm, *shared, *limits)
        their_time = seconds(lambda: mrtrix(*command), 1)  # noqa: B023
        our_time = seconds(lambda: ds.track(fit, method=method))  # noqa: B023
        our_km, their_km = (
            each.lengths_mm.sum() / 1e6 for each in (ds.track(fit, method=method), ds.load_tracts(folder / "out.tck"))
        )
        compare(f"{title}, per km, warm", our_time / our_km, their_time / their_km)


def _alone(folder: Path, fit: ds.TensorFit) -> None:
    seed, thresholds = ds.load_region(ROI), iter(np.linspace(0.2, 0.2003, 4))
    marching = seconds(lambda: ds.track(fit, seed, method="advanced-fast-marching", fa_min=next(thresholds)))
    row("Advanced fast marching, whole brain, warm", f"{marching:.2f} s", "", "")
    analysis = seconds(lambda: ours("analyze", DWI, "--roi", ROI, "-o", folder / "analysis", "--force"))
    row("`analyze`, kernels cached (target 15 s)", f"{analysis:.1f} s", "", "")
    row("`--help`", f"{seconds(lambda: ours('--help')):.2f} s", "", "")
