"""Fast marching and FACT on the cylinder phantoms. `python -m benchmarks.phantoms` redraws the manual's figure."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

import dmri_studio as ds

KINDS = ("crossing", "branching", "axial")


@dataclass
class Rings:
    phantom: Any
    tracts: dict[str, Any]
    figures: dict[str, float]


def follow_rings(kind: str, **marching: Any) -> Rings:
    """Median alignments beyond the crossings and in the other ring, and how much of each is reached."""
    phantom = ds.cylinder_phantom(kind)
    grid, regions = phantom.series.grid, {name: region.mask for name, region in phantom.regions.items()}
    fit = ds.fit_tensor(phantom.series, ds.Region(regions["first"] | regions["second"], grid))
    methods: dict[str, dict[str, Any]] = {
        "FACT": {"method": "fact", "angle_deg": 60, "seeds_per_voxel": 8},
        "standard": {"method": "fast-marching"} | marching,
        "advanced": {"method": "advanced-fast-marching"} | marching,
    }
    tracts = {name: ds.track(fit, phantom.regions["seed"], **each) for name, each in methods.items()}
    # Judged in the seed's own slices, as the fibres do not leave them.
    level = regions["seed"].any(axis=(0, 1))
    far = regions["far side"] & level
    other = regions["second"] & ~ndimage.binary_dilation(regions["first"], iterations=3) & level
    figures = {}
    for name, found in tracts.items():
        visited = ds.tract_region(found, fit).mask
        figures[f"{name} reaches"], figures[f"{name} strays"] = float(visited[far].mean()), float(visited[other].mean())
        if name != "FACT":
            alignment = found.front.map("alignment").data
            figures[f"{name} far side"] = float(np.median(alignment[far]))
            figures[f"{name} other ring"] = float(np.median(alignment[other]))
    return Rings(phantom, tracts, figures)


def main() -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    warnings.simplefilter("ignore", ds.Notice)
    figure = Figure((9.6, 6.2), 110, layout="constrained")
    titles = {"FACT": "FACT", "standard": "Standard fast marching", "advanced": "Advanced fast marching"}
    for kind, row in zip(KINDS, figure.subplots(3, 3), strict=True):
        rings, published = follow_rings(kind), follow_rings(kind, rule="published", min_alignment=0.8)
        for rule, each in (("heading", rings), ("published", published)):
            print(kind, rule, {name: round(value, 2) for name, value in each.figures.items()})
        regions = rings.phantom.regions
        fibres = regions["first"].mask[..., 23] * 1.0 + regions["second"].mask[..., 23]
        seed = regions["seed"].inner_point_mm()
        for axes, (name, tracts) in zip(row, rings.tracts.items(), strict=True):
            axes.imshow(fibres.T, extent=(-99.84, 99.84, -99.84, 99.84), origin="lower", cmap="Greys", vmin=0, vmax=7)
            order = np.arange(0, len(tracts), len(tracts) // (200 if name == "FACT" else 1500) + 1)
            alignment = tracts.streamline_values.get("alignment")
            if alignment is not None:
                order = order[np.argsort(alignment[order])]
            lines = LineCollection([line[:, :2] for line in tracts.take(order)], colors="#343a40", linewidths=0.3)
            if alignment is not None:
                lines.set(array=alignment[order], cmap="viridis_r", clim=(0.6, 0.95), color=None, linewidth=0.45)
            axes.add_collection(lines)
            axes.plot([seed[0] - 8, seed[0] + 8], [0, 0], color="#e8590c", linewidth=3)
            axes.set(xlim=(-82, 82), ylim=(-54, 54), xticks=[], yticks=[], title=titles[name] * (kind == KINDS[0]))
        row[0].set_ylabel(kind.capitalize())
    figure.colorbar(lines, ax=figure.axes, label="Alignment of the path", shrink=0.5, aspect=30)
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "phantoms.png")


if __name__ == "__main__":
    main()
