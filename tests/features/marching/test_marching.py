import heapq
import math
from itertools import product

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dmri_studio as ds
from dmri_studio.core.jobs import Monitor, monitored
from dmri_studio.features.marching.marching import neighbour_offsets
from tests.support import GRIDS, ball, fibre_tensors, fit_of, make_grid, world_points

ADVANCED = "advanced-fast-marching"
PUBLISHED = {"rule": "published", "min_alignment": 0.8, "front_normal": False}


def test_neighbourhoods():
    assert (len(neighbour_offsets(1)), len(neighbour_offsets(2))) == (26, 98)


def marched_by_the_book(fit, seed, fa_min, advanced):
    """The published rules, written out slowly."""
    e1, e3, fa, cl = (fit.map(name).data.astype(float) for name in ("v1", "v3", "fa", "cl"))
    reach = range(-2, 3) if advanced else range(-1, 2)
    offsets = [np.array(each) for each in product(reach, repeat=3) if math.gcd(*each) == 1]
    passable = {voxel for voxel in np.ndindex(fa.shape) if fa[voxel] >= fa_min}
    arrival, alignment = np.zeros(fa.shape), np.zeros(fa.shape)

    def aligned(p, q, n, k):
        terms = {
            (True, True): ((e1[p] @ n) ** 2, (e1[q] @ n) ** 2, (e1[p] @ e1[q]) ** 2),
            (True, False): ((e1[p] @ n) ** 2, 1 - abs(e3[q] @ n), 1 - abs(e3[q] @ e1[p])),
            (False, True): ((e1[q] @ n) ** 2, 1 - abs(e3[p] @ n), 1 - abs(e1[q] @ e3[p]), k),
            (False, False): (1 - abs(e3[p] @ n), 1 - abs(e3[q] @ n), abs(e3[p] @ e3[q]), k * k),
        }[cl[p] > 0.27, cl[q] > 0.27]
        return min(terms if advanced else np.abs([e1[p] @ n, e1[q] @ n, e1[p] @ e1[q]]))

    waiting, done, turn = [(0.0, 0, seed, 1.0, None, ())], set(), 0
    while waiting:
        time, _, p, worst, n_old, crossed = heapq.heappop(waiting)
        if p in done:
            continue
        done.add(p)
        arrival[p], alignment[p] = time, worst
        for voxel, own in crossed:
            heapq.heappush(waiting, (time, turn := turn + 1, voxel, min(worst, own), n_old, ()))
        for offset in offsets:
            q = tuple(p + offset)
            between = {tuple(np.rint(p + t * offset).astype(int)) for t in (0.1, 0.3, 0.45, 0.55, 0.7, 0.9)} - {p, q}
            if q in done or not {q, *between} <= passable:
                continue
            step = fit.grid.voxel_to_world[:3, :3] @ offset
            n = step / np.linalg.norm(step)
            k = 1 if n_old is None else max(0, n @ n_old)
            m = aligned(p, q, n, k)
            cost = np.linalg.norm(step) * max(1 - m, 1e-3)
            on_the_way = [(voxel, aligned(p, voxel, n, 1)) for voxel in between]
            heapq.heappush(waiting, (time + cost, turn := turn + 1, q, min(worst, m), n, on_the_way))
    return arrival, alignment


@pytest.mark.parametrize("method", ["fast-marching", ADVANCED])
def test_equals_the_published_rules_on_random_tensors(method):
    grid, random = make_grid((7, 6, 6), (-1.5, 2, 2.7), (10, 20, -15)), np.random.default_rng(2)
    shapes = np.array([(1.7, 0.4, 0.3), (1.2, 1.0, 0.3), (0.8, 0.8, 0.8)]) * 1e-3
    values = shapes[random.choice(3, grid.shape, p=(0.45, 0.45, 0.1))]
    values[3, 3, 3] = shapes[0]
    frames = Rotation.random(252, random).as_matrix().reshape(*grid.shape, 3, 3)
    fit = fit_of(np.einsum("...ik,...k,...jk->...ij", frames, values, frames), grid)
    front = ds.track(fit, ball(grid, grid.to_world((3, 3, 3)), 0.1), method=method, **PUBLISHED).front
    arrival, alignment = marched_by_the_book(fit, (3, 3, 3), 0.2, method == ADVANCED)
    assert np.count_nonzero(arrival) > 200
    np.testing.assert_allclose(front.map("arrival").data, arrival, atol=1e-4)
    np.testing.assert_allclose(front.map("alignment").data, alignment, atol=1e-4)


def test_the_fronts_normal_is_the_step_where_the_front_is_flat():
    grid = GRIDS["plain"]
    x = world_points(grid)[..., 0]
    fit, seed = fit_of(fibre_tensors(np.array([1.0, 0, 0])), grid), ds.Region(x == -23, grid)
    by_step, by_normal = (
        ds.track(fit, seed, method="fast-marching", **each).front for each in ({"front_normal": False}, {})
    )
    np.testing.assert_allclose(by_step.map("arrival").data, (x + 23) * 1e-3, atol=1e-5)
    assert np.median(by_normal.map("alignment").data[1]) > 0.99
    assert by_normal.map("arrival").data.max() > by_step.map("arrival").data.max()


def test_long_steps_cannot_jump_a_wall_one_voxel_thick():
    grid = GRIDS["plain"]
    x = world_points(grid)[..., 0]
    tensors = np.where((x == 5)[..., None, None], 0.8e-3 * np.eye(3), fibre_tensors(np.array([1.0, 0, 0])))
    front = ds.track(fit_of(tensors, grid), ball(grid, (-9, 1, 1), 1), method=ADVANCED).front
    assert front.map("alignment").data[x == 3].any() and not front.map("arrival").data[x >= 5].any()


@pytest.mark.parametrize("kind", ["crossing", "branching", "axial"])
def test_the_published_rule_follows_its_ring_where_fact_is_deflected(kind):
    from benchmarks.phantoms import follow_rings

    result = follow_rings(kind, **PUBLISHED)
    print(result.figures)
    figures = result.figures
    assert figures["advanced far side"] > 0.8
    assert figures["advanced reaches"] > 0.6 and figures["FACT reaches"] < 0.1
    assert figures["advanced far side"] > figures["standard far side"]
    if kind != "branching":  # A branch is a way that the front should take too.
        assert figures["advanced other ring"] < 0.8
    if kind == "crossing":  # An independent implementation gave 0.92, 0.71 and 0.66.
        assert [
            figures[name] for name in ("advanced far side", "advanced other ring", "standard far side")
        ] == pytest.approx([0.92, 0.71, 0.66], abs=0.03)


def test_the_threshold_prunes_without_marching_again(brain_fit, callosum):
    loose = ds.track(brain_fit, callosum, method=ADVANCED)
    labels = set()
    with monitored(Monitor(lambda label, _: labels.add(label))):
        strict = ds.track(brain_fit, callosum, method=ADVANCED, min_alignment=0.7)
    assert labels and "Marching" not in labels
    assert 100 < len(strict) < len(loose)
    alignment = strict.streamline_values["alignment"]
    assert alignment.min() >= 0.7
    np.testing.assert_allclose(strict.streamline_values["connectivity"], 1 / (1 - alignment), rtol=1e-4)

    # Every path starts in the seed, and none is the beginning of another.
    starts, ends = (strict.points_mm[each] for each in (strict.offsets[:-1], strict.offsets[1:] - 1))
    assert all(callosum.mask[callosum.grid.voxel_at(point)] for point in starts[::20])
    ranks = strict.front._ranks[tuple(np.rint(callosum.grid.to_voxels(ends)).astype(int).T)]
    assert not np.isin(ranks, strict.front.parents[strict.front.alignment >= 0.7]).any()


def test_a_target_gives_the_best_paths_and_a_point_gives_its_own():
    grid = GRIDS["sagittal"]
    fit = fit_of(fibre_tensors(np.array([0, 1.0, 0])), grid)
    seed, target = ball(grid, (0, -16, 0), 3), ball(grid, (0, 16, 0), 8)
    best = ds.track(fit, seed, end=target, method=ADVANCED, best_paths=5)
    alignment = best.front.map("alignment").data
    assert len(best) == 5 and all(target.mask[grid.voxel_at(line[-1])] for line in best)
    assert best.streamline_values["alignment"][0] == alignment[target.mask].max()

    path = best.front.path_to((2, 12, 1))
    assert grid.voxel_at(path[0][-1]) == grid.voxel_at((2, 12, 1)) and seed.mask[grid.voxel_at(path[0][0])]
    assert path.streamline_values["alignment"][0] == alignment[grid.voxel_at((2, 12, 1))]
    assert best.front.path_to((500, 0, 0)) is None


def test_marching_needs_a_seed():
    with pytest.raises(ds.InputError, match="seed region"):
        ds.track(fit_of(fibre_tensors(np.ones(3)), GRIDS["plain"]), method=ADVANCED)
