"""Our kernels and commands beside MRtrix3, DIPY, scikit-image and nibabel, with the same data, settings and threads."""

import compileall
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

import dmri_studio as ds
from benchmarks import peers
from benchmarks.common import BRAIN, heading, in_turn, mrtrix, once, ours, row, seconds
from benchmarks.scans import Scan, prepared, real_brain, with_directions
from dmri_studio.core.about import PACKAGE_FOLDER
from dmri_studio.core.jobs import thread_count

ROI = BRAIN / "callosum.nii.gz"
Pair = tuple[float, float]


def fit_with_maps(series: ds.Series, mask: ds.Region) -> None:
    fit = ds.fit_tensor(series, mask)
    for name in ("fa", "md", "v1"):
        fit.map(name)


def _mrtrix_tensors(scan: Scan, *, masked: bool, zipped: bool) -> Callable[[], None]:
    ending, mask = ".nii.gz" if zipped else ".mif", ("-mask", scan.folder / "mask.nii") * masked
    dwi, tensor, fa, md, v1 = (scan.folder / f"{name}{ending}" for name in ("dwi", "tensor", "fa", "md", "v1"))

    def work() -> None:
        mrtrix("dwi2tensor", dwi, tensor, *scan.gradient_flags * zipped, *mask)
        mrtrix("tensor2metric", tensor, "-fa", fa, "-adc", md, "-vector", v1, *mask)

    return work


def _whole(scan: Scan) -> ds.Region:
    return ds.Region(np.ones(scan.series.grid.shape), scan.series.grid)


def tensors(scan: Scan, masked: bool) -> Pair:
    work = partial(fit_with_maps, scan.series, scan.fit.mask if masked else _whole(scan))
    return in_turn(work, _mrtrix_tensors(scan, masked=masked, zipped=False), 5 if masked else 1)


def tensors_by_dipy(scan: Scan) -> Pair:
    our_time = seconds(partial(fit_with_maps, scan.series, scan.fit.mask))
    return our_time, once(peers.dipy_tensors(scan.series, scan.fit.mask.mask, "WLS"))


def tensor_command(scan: Scan, masked: bool) -> Pair:
    mask = ("--mask", scan.folder / "mask.nii") if masked else ("--no-mask",)
    flags = ("--maps", "tensor,fa,md,v1", "-o", scan.folder / "maps", "--force", *mask)
    work = partial(ours, "tensor", scan.folder / "dwi.nii.gz", *flags)
    return in_turn(work, _mrtrix_tensors(scan, masked=masked, zipped=True), 5 if masked else 1)


def _km(tracts: ds.Tracts) -> float:
    return float(tracts.lengths_mm.sum() / 1e6)


def _step_mm(scan: Scan) -> float:
    return float(scan.fit.grid.voxel_size_mm.min() / 2)


def _tckgen(scan: Scan, source: str, algorithm: str, *more: object) -> float:
    limits = ("-cutoff", 0.2, "-angle", 35, "-step", _step_mm(scan), "-minlength", 10, "-maxlength", 400, "-select", 0)
    files = (scan.folder / source, scan.folder / "theirs.tck", "-mask", scan.folder / "mask.nii")
    return once(partial(mrtrix, "tckgen", *files, "-algorithm", algorithm, *limits, *more))


def _our_time_a_km(scan: Scan, method: str) -> float:
    work = partial(ds.track, scan.fit, method=method)
    return seconds(work) / _km(work())


def streamlines(scan: Scan, method: str) -> Pair:
    """One seed in each voxel of FA ≥ 0.2."""
    theirs = ("peaks.nii", "FACT") if method == "fact" else ("dwi.mif", "Tensor_Det")
    their_time = _tckgen(scan, *theirs, "-seed_grid_per_voxel", scan.folder / "seeds.nii", 1)
    return _our_time_a_km(scan, method), their_time / _km(ds.load_tracts(scan.folder / "theirs.tck"))


def streamlines_by_dipy(scan: Scan) -> Pair:
    return _our_time_a_km(scan, "interpolated"), peers.dipy_time_a_km(scan.fit, _step_mm(scan))


def track_command(scan: Scan) -> Pair:
    seeds, mask = scan.folder / "seeds.nii", scan.folder / "mask.nii"
    flags = ("--seed", seeds, "--mask", mask, "--seeds-per-voxel", 3, "-o", scan.folder / "ours.tck", "--force")
    our_time = seconds(partial(ours, "track", scan.folder / "dwi.nii.gz", *flags))
    return our_time, _tckgen(scan, "dwi.nii.gz", "Tensor_Det", *scan.gradient_flags, "-seed_random_per_voxel", seeds, 3)


def marching(scan: Scan, fa_min: float) -> Pair:
    """The front alone, as the peer makes no paths either.

    Each threshold differs a little, or it would be remembered.
    """
    from dmri_studio.core.directions import field_of
    from dmri_studio.features.marching.marching import Turning, march

    field, seed, changes = field_of(scan.fit), ds.load_region(ROI), count()
    allowed = field.allowed(fa_min, None)
    starts = field.inside(seed) & allowed

    def work() -> None:
        above = 0.27 + 1e-9 * next(changes)
        march(field, starts, allowed, advanced=True, front_normal=False, prolate_above=above, turning=Turning(35, 18))

    return in_turn(work, peers.minimum_cost_front(field.axes[..., 3], allowed, starts, field.grid), 9)


def restore(scan: Scan) -> Pair:
    """DIPY fits a sample of the mask, and its time is scaled up."""
    mask = scan.fit.mask.mask
    sample = mask & (np.random.default_rng(0).random(mask.shape) < 0.01)
    their_time = once(peers.dipy_tensors(scan.series, sample, "RESTORE")) * mask.sum() / sample.sum()
    return seconds(partial(ds.fit_tensor, scan.series, scan.fit.mask, method="restore"), 1), their_time


def opening(scan: Scan, ending: str) -> Pair:
    import nibabel

    tracts, path = ds.track(scan.fit), scan.folder / f"million{ending}"
    ds.save_tracts(tracts.take(np.arange(10**6) % len(tracts)), path, reference=scan.fit.grid)
    found = seconds(partial(ds.load_tracts, path)), once(partial(nibabel.streamlines.load, path))
    path.unlink()
    return found


def threads(scan: Scan, what: str) -> Pair:
    work: Any = partial(fit_with_maps, scan.series, _whole(scan)) if what == "fit" else partial(ds.track, scan.fit)
    chosen = thread_count()

    def on(number: int) -> None:
        ds.set_threads(number)
        work()
        ds.set_threads(chosen)

    return in_turn(partial(on, 2), partial(on, 1), 7)


ROWS: list[tuple[str, str, float, Callable[[Scan], Pair]]] = [
    ("WLS tensor with FA, MD and V1, every voxel, warm", "MRtrix3", 12, partial(tensors, masked=False)),
    ("The same in the brain mask", "MRtrix3", 12, partial(tensors, masked=True)),
    ("The same", "DIPY", 50, tensors_by_dipy),
    ("The `tensor` command, every voxel, cold", "MRtrix3", 3, partial(tensor_command, masked=False)),
    ("The same in the brain mask", "MRtrix3", 3, partial(tensor_command, masked=True)),
    ("Interpolated streamlines, a km, warm", "Tensor_Det", 12, partial(streamlines, method="interpolated")),
    ("The same", "DIPY's EuDX", 1, streamlines_by_dipy),
    ("The `track` command, three seeds a voxel, cold", "Tensor_Det", 5, track_command),
    ("FACT, a km, warm", "MRtrix3", 2, partial(streamlines, method="fact")),
    ("Advanced fast marching through FA ≥ 0.2, warm", "MCP_Geometric", 1, partial(marching, fa_min=0.2)),
    ("The same through the whole mask", "MCP_Geometric", 1, partial(marching, fa_min=0.0)),
    ("RESTORE, warm", "DIPY", 30, restore),
    ("Opening a million streamlines, .tck", "nibabel", 5, partial(opening, ending=".tck")),
    ("The same, .trk", "nibabel", 5, partial(opening, ending=".trk")),
    ("Two threads: the tensor and its maps", "One thread", 1.8, partial(threads, what="fit")),
    ("Two threads: streamlines", "One thread", 1.8, partial(threads, what="track")),
]


def main() -> None:
    compileall.compile_dir(PACKAGE_FOLDER, quiet=1)
    with tempfile.TemporaryDirectory() as name:
        brain = real_brain()
        scans = [prepared(series, Path(name)) for series in (brain, with_directions(brain, 64))]
        heading("Work", "Peer", "Target", *(f"{scan.title}: ours, theirs" for scan in scans))
        for work, peer, target, measure in ROWS:
            cells = (f"{a:.2g} s, {b:.3g} s: **{b / a:.1f}×**" for a, b in map(measure, scans))
            row(work, peer, f"{target:g}×", *cells)
