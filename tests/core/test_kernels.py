import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from dmri_studio.core import kernels
from dmri_studio.core.kernels import inlined, kernel, store
from dmri_studio.core.kernels.chance import gaussian, seeded, uniform

pytestmark = pytest.mark.skipif(not kernels.USE_OBJECT_FILES, reason="Numba runs the kernels here")


class Line(NamedTuple):
    slope: float
    offsets: np.ndarray


@inlined
def on_line(line, x):
    return line.slope * x + line.offsets[1]


def weighed(values, line, factor, doubled, nothing):
    scratch = np.empty(values.shape[1])
    for i in range(len(values)):
        for j in range(values.shape[1]):
            scratch[j] = on_line(line, values[i, j]) * (j + 1)
    return scratch.sum() * factor * (2 if doubled else 1) + (0 if nothing is None else 1)


@pytest.fixture
def own_store(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_homes", lambda: [tmp_path])
    monkeypatch.setattr(store, "folder", lambda: tmp_path)
    return tmp_path


@pytest.mark.parametrize("object_files", [True, False])
def test_arguments_arrive_whole_by_either_way(own_store, monkeypatch, object_files):
    monkeypatch.setattr(kernels, "USE_OBJECT_FILES", object_files)
    run, line, whole = kernel(weighed), Line(0.5, np.array([7, -3])), np.arange(24, dtype=np.int16).reshape(4, 6)
    for values in (whole, whole.T, whole[::-1, ::2]):
        expected = -3 * ((0.5 * values[-1] - 3) * np.arange(1, values.shape[1] + 1)).sum()
        assert run(values, line, np.float32(-1.5), True, None) == pytest.approx(expected)
    assert [bool(store.find(each.stem).object_file) for each in own_store.glob("*.kernel")] == [True] * 3 * object_files


def test_a_damaged_kernel_is_made_again_and_a_failed_allocation_is_told(own_store):
    def room(size):
        return len(np.zeros(size, np.uint8)[::2].copy())

    assert kernel(room)(10) == 5
    (path,) = own_store.glob("*.kernel")
    path.write_bytes(path.read_bytes()[:200])
    assert kernel(room)(12) == 6
    with pytest.raises(MemoryError):
        kernel(room)(2**60)


WEIGHTS, SCALE = np.array([1.0, 2.0]), np.float32(3)


def weighted(x):
    def inner():
        return SCALE

    return x * WEIGHTS[1] * inner()


def test_a_changed_numpy_constant_never_runs_stale_code(own_store, monkeypatch):
    assert kernel(weighted)(1.0) == 6
    monkeypatch.setitem(globals(), "WEIGHTS", np.array([1.0, 5.0]))
    assert kernel(weighted)(1.0) == 15
    monkeypatch.setitem(globals(), "SCALE", np.float32(2))
    assert kernel(weighted)(1.0) == 10


def test_a_kernel_that_raises_shows_its_own_error(own_store):
    @kernel
    def root(x):
        if x < 0:
            raise ValueError("below zero")
        return x**0.5

    assert root(4.0) == 2
    assert all(store.find(each.stem).object_file for each in own_store.glob("*.kernel"))
    with pytest.raises(ValueError, match="below zero"):
        root(-1.0)


def test_random_numbers_have_their_distributions():
    from scipy import stats

    @kernel
    def draw(values):
        state = seeded(3)
        for n in range(values.shape[1]):
            values[0, n], values[1, n] = uniform(state), gaussian(state)

    draw(values := np.empty((2, 20_000)))
    assert min(stats.kstest(values[0], "uniform").pvalue, stats.kstest(values[1], "norm").pvalue) > 0.01


def test_once_compiled_no_kernel_needs_numba():
    code = "import sys; from dmri_studio.workflows.warmup import *; print(max(compile_all()), 'numba' in sys.modules)"
    runs = (subprocess.check_output([sys.executable, "-c", code], text=True).strip() for _ in range(2))
    assert "1.0 False" in runs
