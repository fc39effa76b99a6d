"""Tracking through the real brain's FODs on two threads: streamlines beside MRtrix's, and the front beside our own."""

import tempfile
from contextlib import chdir
from functools import partial
from itertools import count

import dmri_studio as ds
from benchmarks.common import BRAIN, heading, in_turn, mrtrix, once, row, seconds
from dmri_studio.core.directions import field_of
from dmri_studio.features.marching.marching import Turning, march
from dmri_studio.features.marching.on_peaks import march_on_peaks
from dmri_studio.features.tracking.lobes import for_tracking, smoothing_for

_PEERS = {"interpolated": ("Deterministic", "SD_Stream", 20), "probabilistic": ("Probabilistic", "iFOD2", 10)}


def _streamlines(fit: ds.FodFit, method: str) -> tuple[float, float]:
    """Seconds for a km. Each has its own defaults, and seeds throughout the mask."""
    peer = ("-algorithm", _PEERS[method][1], "-seed_image", "mask.nii.gz", "-mask", "mask.nii.gz", "-select", 10_000)
    theirs = once(partial(mrtrix, "tckgen", "fod.nii.gz", "theirs.tck", *peer))
    work = partial(ds.track, fit, method=method)
    return 1e6 * seconds(work) / work().lengths_mm.sum(), 1e6 * theirs / ds.load_tracts("theirs.tck").lengths_mm.sum()


def _fronts(fit: ds.FodFit, tensors: ds.TensorFit, fa_min: float) -> tuple[float, float]:
    """Each turn differs a little, or the front would be remembered."""
    peaks, field = for_tracking(fit, smoothing_for(fit, None), False)[0], field_of(tensors)
    seed, changes = ds.load_region(BRAIN / "callosum.nii.gz"), count()
    with_peaks, with_fa = peaks.allowed(0.1, None), field.allowed(fa_min, None)

    def on_peaks() -> None:
        turning = Turning(35, 18 + 1e-9 * next(changes))
        march_on_peaks(
            peaks, peaks.inside(seed) & with_peaks, with_peaks, advanced=True, least_height=0.1, turning=turning
        )

    def on_tensors() -> None:
        turning, starts = Turning(35, 18 + 1e-9 * next(changes)), field.inside(seed) & with_fa
        march(field, starts, with_fa, advanced=True, front_normal=False, prolate_above=0.27, turning=turning)

    return in_turn(on_peaks, on_tensors, 5)


def main() -> None:
    ds.set_threads(2)
    series = ds.load_series(BRAIN / "dwi.nii.gz")
    tensors = ds.fit_tensor(series)
    heading("Work", "Order", "dMRI Studio", "Peer", "Target")
    for fit in (ds.fit_fod(series, tensors.mask, order=order) for order in (6, 8)):
        order = str(fit.order)
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            ds.save_fod(fit, ".")
            for method, (title, peer, target) in _PEERS.items():
                ours, theirs = _streamlines(fit, method)
                against = f"{peer}, {theirs:.3g} s: **{theirs / ours:.0f}×**"
                row(f"{title} streamlines, a km", order, f"{ours:.2g} s", against, f"{target}×")
        for title, fa_min in (("the whole mask", 0.0), ("FA ≥ 0.2", 0.2)):
            ours, theirs = _fronts(fit, tensors, fa_min)
            against = f"On tensors through {title}, {theirs:.2g} s: **{ours / theirs:.1f}×** as long"
            row("A front through the brain's peaks", order, f"{ours:.2g} s", against, "3×")
