"""Tracking against real anatomy. `python -m benchmarks.anatomy` gives the manual's tables and figures."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

import dmri_studio as ds
from benchmarks.common import BRAIN
from dmri_studio.core.arrays import Array


class Head(NamedTuple):
    """In world mm. Regions are counted from `origin`, a midline point that lays each head roughly on the first."""

    scan: str
    origin: tuple[float, float, float]
    right_peduncle: tuple[float, float, float]
    reverse: str = ""


ADVANCED = {"method": "advanced-fast-marching"}
PUBLISHED = {"rule": "published", "min_alignment": 0.8}
WAYS: dict[str, Any] = {
    "Advanced": ADVANCED,
    "Advanced, published": ADVANCED | PUBLISHED,
    "Standard": {"method": "fast-marching"},
}
HEADS = {
    "brain": Head("brain/dwi", (2, 0, 0), (13.96, -8.78, -12.78)),
    "reversed-pe": Head("reversed-pe/dwi_AP", (-2, 8, 16), (10.5, 0, 8), "reversed-pe/dwi_PA"),
    "orientations": Head("orientations/axial", (1, 22, 10), (13, 18, 3)),
    "brain-t1": Head("brain-t1/dwi", (2, 0, 31), (14, -11, 19)),
}


def seeds_of(name: str, fit: Any) -> tuple[ds.Region, ds.Region]:
    """The callosum on the midline, and a box of 7 × 10.5 × 5 mm in the right cerebral peduncle."""
    head, grid = HEADS[name], fit.grid
    points = grid.to_world(np.indices(grid.shape).reshape(3, -1).T).reshape(*grid.shape, 3)
    peduncle = ds.Region((np.abs(points - head.right_peduncle) <= (3.5, 5.25, 2.5)).all(axis=-1), grid)
    if name == "brain":
        return ds.load_region(BRAIN / "callosum.nii.gz"), peduncle
    x, y, z = np.moveaxis(points - head.origin, -1, 0)
    near = (np.abs(x) <= grid.voxel_size_mm.max() / 2) & (np.abs(y) < 50) & (z > 0) & (z < 40)
    across = (fit.map("fa").data > 0.5) & (np.abs(fit.map("v1").data[..., 0]) > 0.8)
    parts, _ = ndimage.label(near & across, np.ones((3, 3, 3)))
    return ds.Region(parts == np.bincount(parts[parts > 0]).argmax(), grid), peduncle


def per_cent(tracts: ds.Tracts, points: Array) -> float:
    """Of the paths, those with any of the chosen points."""
    return 100 * float(np.logical_or.reduceat(points, tracts.offsets[:-1]).mean())


def every_mm(line: Array) -> Array:
    along = np.r_[0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum()]
    return np.column_stack([np.interp(np.arange(0, along[-1], 1.0), along, each) for each in line.T])


def sharpest_turns(tracts: ds.Tracts, within_mm: int = 6) -> Array:
    """For each path, the widest angle in degrees between its directions at two places this near each other."""
    cosines = []
    for line in tracts:
        ways = np.diff(every_mm(line), axis=0)
        ways /= np.linalg.norm(ways, axis=1, keepdims=True)
        cosines.append(min((ways[gap:] * ways[:-gap]).sum(axis=1).min(initial=1) for gap in range(1, within_mm + 1)))
    return np.degrees(np.arccos(np.clip(cosines, -1, 1)))


def figures_of(name: str, callosal: ds.Tracts, peduncular: ds.Tracts) -> dict[str, float]:
    """In per cent of paths."""
    x, y, z = (callosal.points_mm - HEADS[name].origin).T
    lateral, brainstem = (np.abs(x) > 40) & (z > 20) & (y > -45), (np.abs(x) < 20) & (z < -15) & (y > -45)
    upward = (np.abs(x) < 30) & (z > 50)
    x, y, z = (peduncular.points_mm - HEADS[name].origin).T
    return {
        "upward": per_cent(callosal, upward),
        "lateral": per_cent(callosal, lateral),
        "brainstem": per_cent(callosal, brainstem),
        "other side": per_cent(peduncular, (x < -5) & (z > 5)),
        "top": per_cent(peduncular, (x > 5) & (z > 45)),
        "folded": max(100 * float((sharpest_turns(each) > 90).mean()) for each in (callosal, peduncular)),
    }


def along_cord(fit: Any, **settings: Any) -> dict[str, float]:
    """From a cord's second slice. In per cent: its voxels with a path, those of its last but one, folded paths."""
    cord = fit.grid.to_upright(fit.mask.mask)
    slices = np.flatnonzero(cord.any(axis=(0, 1)))
    seed = ds.Region(fit.grid.from_upright(cord & (np.arange(cord.shape[2]) == slices[1])), fit.grid)
    tracts = ds.track(fit, seed, **settings)
    visited = fit.grid.to_upright(ds.tract_region(tracts, fit).mask)
    return {
        "cord": 100 * float(visited[cord].mean()),
        "far end": 100 * float(visited[..., slices[-2]][cord[..., slices[-2]]].mean()),
        "folded": 100 * float((sharpest_turns(tracts) > 90).mean()),
    }


def draw(fit: Any, rows: dict[str, list[ds.Tracts]], picture: str) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    figure = Figure((8.4, 0.2 + 2.7 * len(rows)), 100, layout="constrained")
    views = ("Callosum, from behind", 0, 0), ("Right peduncle, from behind", 1, 0), ("From the right", 1, 1)
    across, up = np.meshgrid(np.arange(-85.0, 76), np.arange(-76.0, 79))
    for (name, bundles), row in zip(rows.items(), figure.subplots(len(rows), 3), strict=True):
        for axes, (title, which, axis) in zip(row, views, strict=True):
            plane = np.stack([across + 7, 0 * up - 12, up] if axis == 0 else [0 * up + 14, across, up], axis=-1)
            fa = ndimage.map_coordinates(fit.map("fa").data, fit.grid.to_voxels(plane.reshape(-1, 3)).T, order=1)
            extent = (-78, 82, -76, 78) if axis == 0 else (-85, 75, -76, 78)
            axes.imshow(fa.reshape(up.shape), extent=extent, origin="lower", cmap="gray", vmin=0, vmax=2.2)
            lines = list(bundles[which])[:: len(bundles[which]) // 1500 + 1]
            pieces = np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
            ways = np.abs(pieces[:, 1] - pieces[:, 0])
            colours = ways / ways.max(axis=1, keepdims=True)
            axes.add_collection(LineCollection(list(pieces[..., [axis, 2]]), colors=colours, linewidths=0.25))
            axes.set(xlim=extent[:2], ylim=extent[2:], xticks=[], yticks=[], title=title * (name == next(iter(rows))))
        row[0].set_ylabel(name)
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / picture)


def _trackers(name: str, series: ds.Series, tensors: Any, seeds: tuple[ds.Region, ds.Region]) -> None:
    fods = ds.fit_fod(series, tensors.mask)
    ways: dict[str, tuple[Any, str]] = {
        "Tensors: streamlines": (tensors, "interpolated"),
        "FODs: deterministic": (fods, "interpolated"),
        "FODs: probabilistic": (fods, "probabilistic"),
        "FODs: marching on peaks": (fods, "advanced-fast-marching"),
    }
    found = {way: [ds.track(fit, seed, method=method) for seed in seeds] for way, (fit, method) in ways.items()}
    for way, bundles in found.items():
        print(name, "corrected", way, {key: round(each, 1) for key, each in figures_of(name, *bundles).items()})
    if name == "brain":
        draw(tensors, found, "trackers.png")


def main() -> None:
    warnings.simplefilter("ignore", ds.Notice)
    for name, head in HEADS.items():
        raw, reverse = (each and ds.load_series(BRAIN.parent / f"{each}.nii.gz") for each in (head.scan, head.reverse))
        for state, series in (("raw", raw), ("corrected", ds.correct_series(raw, reverse or None))):
            fit = ds.fit_tensor(series)
            seeds = seeds_of(name, fit)
            found = {way: [ds.track(fit, seed, **settings) for seed in seeds] for way, settings in WAYS.items()}
            for way, bundles in found.items():
                print(name, state, way, {key: round(each, 1) for key, each in figures_of(name, *bundles).items()})
            if (name, state) == ("brain", "corrected"):
                rules = {"Keeping a heading": found["Advanced"], "As published": found["Advanced, published"]}
                draw(fit, rules, "marching.png")
            if state == "corrected":
                _trackers(name, series, fit, seeds)
    for path in sorted(BRAIN.parent.glob("cord/sub-*/dwi/*.nii.gz")):
        series = ds.load_series(path)
        fit = ds.fit_tensor(series, ds.segment_cord(series))
        for way, settings in WAYS.items():
            print(path.name, way, {key: round(each) for key, each in along_cord(fit, **settings).items()})


if __name__ == "__main__":
    main()
