"""Whether the inner loops are vectorised, and how near the tensor fit comes to the processor's limits.

Needs objdump.
"""

import re
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import dmri_studio as ds
from benchmarks.common import heading, row, seconds
from benchmarks.scans import real_brain, with_directions
from dmri_studio.core.jobs import run_each, thread_count
from dmri_studio.core.kernels import store
from dmri_studio.features.tensor.linear_fit import fit_linear
from dmri_studio.workflows.warmup import compile_all

_KERNELS = ("fit_blocks", "decompose_tensors", "fit_robustly", "fit_voxels", "advance", "follow_interpolated")


def _arithmetic(kernel: str) -> tuple[int, int]:
    """Instructions on whole 256- or 512-bit registers, and on single numbers."""
    newest = max(store.folder().glob(f"{kernel}-*.kernel"), key=lambda each: each.stat().st_mtime)
    code = store.find(newest.stem)
    assert code
    with tempfile.TemporaryDirectory() as name:
        (path := Path(name) / "kernel.o").write_bytes(code.object_file)
        text = subprocess.check_output(["objdump", "-d", "--no-show-raw-insn", path], text=True)
    operation = r"\tv(?:fn?m(?:add|sub)\d+|mul|add|sub|div|sqrt)"
    return len(re.findall(operation + r"p[sd] .*%[yz]mm", text)), len(re.findall(operation + r"s[sd] ", text))


def _operations(volumes: int) -> int:
    """Of one voxel's fit: the logarithms and the first estimate, then twice the weights, their sums and the
    solution.
    """
    return volumes * (15 + 14) + 2 * (volumes * (14 + 18 + 56 + 14) + 250)


def main() -> None:
    list(compile_all())
    heading("Kernel", "Vector arithmetic instructions", "Scalar")
    for kernel in _KERNELS:
        row(f"`{kernel}`", *map(str, _arithmetic(kernel)))
    series, threads = with_directions(real_brain(), 64), range(thread_count())
    whole = ds.Region(np.ones(series.grid.shape), series.grid)
    time = seconds(partial(fit_linear, series, whole, method="wls", max_b=1500))
    square, blocks = np.ones((2048, 2048), np.float32), np.ones((len(threads), 2**26), np.uint32)
    peak = 2 * 2048**3 * len(threads) / seconds(lambda: run_each(lambda _: square @ square, threads, "")) / 1e9
    stream = blocks.nbytes / seconds(lambda: run_each(lambda n: blocks[n].max(), threads, "")) / 1e9
    heading("The tensor fit, 65 volumes", "Reached", "This processor's limit", "Share")
    flops = whole.voxel_count * _operations(series.volume_count) / time / 1e9
    row("Arithmetic, GFLOP/s", f"{flops:.0f}", f"{peak:.0f} (OpenBLAS sgemm)", f"{flops / peak:.0%}")
    moved = (series.stored.nbytes + 37 * whole.voxel_count) / time / 1e9
    row("Memory, GB/s", f"{moved:.1f}", f"{stream:.0f} (one pass of reading)", f"{moved / stream:.0%}")
