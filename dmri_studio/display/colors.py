"""Colour maps, and the scale that a colour bar shows."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from dmri_studio.core.arrays import Array

COLORMAPS = {
    "gray": ("Grey", "000000 ffffff"),
    "inferno": ("Inferno", "000004 1f0c48 550f6d 88226a ba3655 e35933 f98e09 f9cb35 fcffa4"),
    "viridis": ("Viridis", "440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725"),
    "turbo": ("Turbo", "30123b 466be3 28bceb 32f298 a4fc3c eecf3a fb7e21 d02f05 7a0403"),
    "warm": ("Red to yellow", "d01010 ffff30"),
    "cool": ("Blue to cyan", "1030e0 40ffff"),
}


def rgb(color: str) -> Array:
    return np.frombuffer(bytes.fromhex(color.removeprefix("#")), np.uint8)


@cache
def color_table(name: str) -> Array:
    """256 opaque RGBA colours."""
    anchors = np.array([[*rgb(color), 255] for color in COLORMAPS.get(name, COLORMAPS["gray"])[1].split()])
    places = np.linspace(0, 255, len(anchors))
    return np.column_stack([np.interp(range(256), places, each) for each in anchors.T]).round().astype(np.uint8)


@dataclass(frozen=True)
class Scale:
    title: str
    unit: str
    window: tuple[float, float]
    colormap: str

    def levels(self, values: Array) -> Array:
        low, high = self.window
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = (values.astype(np.float32) - np.float32(low)) * np.float32(255 / ((high - low) or 1e-30))
        return np.fmin(np.fmax(scaled + 0.5, 0), 255).astype(np.uint8)

    def colors(self, values: Array) -> Array:
        return color_table(self.colormap).take(self.levels(values), axis=0)


def automatic_window(values: Array) -> tuple[float, float]:
    """From zero (or the lowest values, if negative) to just under the highest."""
    flat = values.ravel(order="K")
    sample = flat[:: max(len(flat) // 30_000, 1) | 1]
    if np.count_nonzero(sample) < 500:
        sample = flat
    sample = sample[np.isfinite(sample) & (sample != 0)]
    if not sample.size:
        return 0.0, 1.0
    low, high = np.percentile(sample.astype(float), [0.5, 99.5])
    low = min(float(low), 0.0)
    return float(f"{low:.2g}"), float(f"{high:.2g}") if high > low else 0.0


def shown_unit(unit: str) -> tuple[float, str]:
    """The factor and unit in which people read values: diffusivities are in thousandths."""
    return (1e3, "10⁻³ mm²/s") if unit == "mm²/s" else (1.0, unit)
