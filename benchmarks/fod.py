"""FODs beside MRtrix's on two threads: the time, and the angle between the main peaks. Then the glyphs' time."""

import tempfile
import time
from collections.abc import Callable
from contextlib import chdir
from functools import partial

import numpy as np
import psutil

import dmri_studio as ds
from benchmarks.common import BRAIN, heading, mrtrix, ours, row
from dmri_studio.display.glyphs import glyph_picture
from dmri_studio.display.planes import Plane, Viewport
from dmri_studio.features.fod.recipes import warm_up

_TISSUES = ("wm.txt", "fod.nii", "gm.txt", "gm.nii", "csf.txt", "csf.nii")
_MASKED = ("-mask", "mask.nii", "-fslgrad", "dwi.bvec", "dwi.bval")


def _timed(work: Callable[[], object]) -> np.ndarray:
    """Seconds on the clock, and of the processor with those of child processes. Other work changes the second less."""

    def now() -> np.ndarray:
        return np.array([time.perf_counter(), sum(psutil.Process().cpu_times()[:4])])

    start = now()
    work()
    return now() - start


def _compare(title: str, work: Callable[[], object], theirs: np.ndarray, target: str) -> None:
    own = np.median([_timed(work) for _ in range(3)], axis=0)
    row(title, *(f"{a:.1f} s against {b:.0f} s ({b / a:.1f}×)" for a, b in zip(own, theirs, strict=True)), target)


def _prepare(series: ds.Series, mask: ds.Region, *flags: object) -> np.ndarray:
    """Write the inputs, and find MRtrix's responses, whose time it gives."""
    ds.save_series(series, "dwi.nii.gz")
    ds.save_region(mask, "mask.nii")
    return _timed(partial(mrtrix, "dwi2response", "dhollander", "dwi.nii.gz", *_TISSUES[::2], *_MASKED, *flags))


def _gap(series: ds.Series, fit: ds.FodFit) -> str:
    white = ds.fit_tensor(series, fit.mask).map("fa").data > 0.3
    a, b = fit.map("peaks").data[white][:, :3], ds.load_image("peaks.nii").data[white][:, :3]
    sines = np.linalg.norm(np.cross(a, b), axis=1)
    return f"{np.nanmedian(np.degrees(np.arctan2(sines, np.abs((a * b).sum(axis=1))))):.1f}°"


def _single_shell(gaps: dict[str, str]) -> ds.FodFit:
    series = ds.load_series(BRAIN / "dwi.nii.gz")
    response = _prepare(series, mask := ds.brain_mask(series))
    np.savetxt("wm.txt", np.loadtxt("wm.txt")[-1:])
    fod = _timed(partial(mrtrix, "dwi2fod", "csd", "dwi.nii.gz", *_TISSUES[:2], *_MASKED))
    peaks = _timed(partial(mrtrix, "sh2peaks", "fod.nii", "peaks.nii", *_MASKED[:2]))
    command = ("fod", "dwi.nii.gz", "--mask", "mask.nii", "-o", "ours", "--force", "--threads", 2)
    for order, flags in ((None, ()), (8, ("--order", 8))):
        fit = ds.fit_fod(series, mask, order=order)
        name = f"Brain, order {fit.order}{' (automatic)' * (not order)}"
        _compare(
            f"{name}: the command against all three", partial(ours, *command, *flags), response + fod + peaks, "10×"
        )
        _compare(f"{name}: `fit_fod` against `dwi2fod`", partial(ds.fit_fod, series, mask, order=order), fod, "6×")
        gaps[name] = _gap(series, fit)
    return fit


def _multi_tissue(gaps: dict[str, str]) -> None:
    series = ds.load_series(BRAIN.parent / "multishell" / "b1k_b2k.nii.gz")
    mask = ds.load_region(BRAIN.parent / "multishell" / "b1k_b2k_mask.nii.gz")
    _prepare(series, mask, "-erode", 0)  # It has only two slices.
    fod = _timed(partial(mrtrix, "dwi2fod", "msmt_csd", "dwi.nii.gz", *_TISSUES, *_MASKED))
    mrtrix("sh2peaks", "fod.nii", "peaks.nii", "-num", 1, *_MASKED[:2])
    _compare("Two shells: `fit_fod` against `dwi2fod`", partial(ds.fit_fod, series, mask), fod, "5×")
    gaps["Two shells"] = _gap(series, ds.fit_fod(series, mask))


def _glyphs(fit: ds.FodFit) -> None:
    heading("Processor time for a slice of 900 pixels", "Lobes", "Peaks")
    planes = [Plane(fit.grid.upright, 2, fit.grid.upright.shape[2] // 2 + n) for n in range(10)]
    x, y = np.reshape(planes[0].extent, (2, 2)).mean(axis=1)
    for voxels in (90, 25):
        half, cells = voxels * planes[0].pixel_mm.min() / 2, []
        for style in ("lobes", "peaks"):
            start = time.process_time()
            for plane in planes:
                glyph_picture(fit, style, plane, Viewport((x - half, x + half, y - half, y + half), 900, 900))
            cells.append(f"{(time.process_time() - start) / len(planes) * 1000:.0f} ms")
        row(f"{voxels} voxels across", *cells)


def main() -> None:
    ds.set_threads(2)
    warm_up()
    gaps: dict[str, str] = {}
    heading("dMRI Studio against MRtrix", "On the clock", "Processor time", "Target")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        fit = _single_shell(gaps)
        _multi_tissue(gaps)
    heading("Each with its own response", "Median angle between the main peaks where FA > 0.3")
    for name, gap in gaps.items():
        row(name, gap)
    _glyphs(fit)
