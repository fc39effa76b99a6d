"""The report's pictures, as PNG."""

from __future__ import annotations

import io
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import bounds_of
from dmri_studio.core.text import legible
from dmri_studio.display.charts import Histogram
from dmri_studio.display.colors import Scale, color_table, shown_unit
from dmri_studio.display.images import flattened, image_pictures
from dmri_studio.display.marks import marks_on
from dmri_studio.display.planes import Extent, Outline, Plane, Viewport
from dmri_studio.display.scene.camera import axes_of
from dmri_studio.display.scene.parts import BACKGROUND
from dmri_studio.display.sheets import Montage
from dmri_studio.display.slices import image_scale, slice_drawing
from dmri_studio.report.fonts import fonts_for, lend_to_matplotlib
from dmri_studio.study.layer import Layers
from dmri_studio.study.view import Camera, View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARK, _TILES_A_ROW = "#ffd23f", 8
WIDTH_INCHES, DPI = 7.2, 220
INK, _ACCENT, PALE = "#3b4452", "#1f6fd0", "#c9d0da"


def new_figure(height_inches: float, **style: Any) -> Figure:
    """Matplotlib is imported only now, so that the rendering process can start meanwhile."""
    from matplotlib.figure import Figure

    return Figure((WIDTH_INCHES, height_inches), DPI, **style)


def as_png(figure: Figure) -> bytes:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image as Bitmap

    canvas = FigureCanvasAgg(figure)
    _set_as_typed(figure)
    with warnings.catch_warnings():  # The report has its own note on letters without a font.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        canvas.draw()
    file = io.BytesIO()
    Bitmap.fromarray(np.asarray(canvas.buffer_rgba())[..., :3]).save(file, "PNG", compress_level=3)
    return file.getvalue()


def _set_as_typed(figure: Figure) -> None:
    """No sign is read as mathematics, and each letter is drawn in a font that has it."""
    from matplotlib.text import Text

    texts = figure.findobj(Text)
    fonts = fonts_for(each.get_text() for each in texts)
    for path in fonts.files.values():
        lend_to_matplotlib(path)
    for each in texts:
        each.set(text=legible(each.get_text()), parse_math=False, usetex=False, fontfamily=fonts.families)


def _write(axes: Axes, x: float, y: float, text: str, **style: Any) -> None:
    style = {"color": "#e8ecf2", "fontsize": 7, "ha": "center", "va": "center", **style}
    axes.text(x, y, text, transform=axes.transAxes, **style)


def _color_bar(figure: Figure, scale: Scale, right: float) -> None:
    height = figure.get_figheight()
    axes = figure.add_axes((right - 0.12, 0.2 / height, 0.1, 0.05 / height))
    axes.imshow(color_table(scale.colormap)[None], aspect="auto")
    axes.set_axis_off()
    factor, unit = shown_unit(scale.unit)
    for x, value in enumerate(scale.window):
        _write(axes, x, -1.5, f"{value * factor:.3g}", fontsize=5.5, ha=("left", "right")[x])
    _write(axes, 1, 2.5, f"{scale.title[:30]} {unit}".strip(), fontsize=5.5, ha="right")


def _content(layers: Layers, view: View, plane: Plane) -> Extent:
    """The part of the plane that is not black."""
    pictures = image_pictures(layers, plane, view.volume)
    lit = flattened(pictures).max(axis=2) > 12 if pictures else np.zeros((1, 1), bool)
    if not lit.any():
        return plane.extent
    rows, columns, _ = bounds_of(lit[..., None])
    x0, x1, y0, y1 = plane.extent
    x, y = (x1 - x0) / lit.shape[1], (y1 - y0) / lit.shape[0]
    return x0 + columns.start * x, x0 + columns.stop * x, y0 + rows.start * y, y0 + rows.stop * y


def _draw_slice(axes: Axes, layers: Layers, view: View, plane: Plane, extent: Extent) -> None:
    from matplotlib.collections import LineCollection

    axes.set_axis_off()
    for part in slice_drawing(layers, view, plane, Viewport(extent, 420, 420)):
        if isinstance(part, Outline):
            lines = list(part.segments.reshape(-1, 2, 2))
            axes.add_collection(LineCollection(lines, colors=part.color, linewidths=0.6, capstyle="projecting"))
        else:
            smoothing = "bilinear" if part.smooth else "nearest"
            axes.imshow(part.rgba, origin="lower", extent=part.extent, alpha=part.opacity, interpolation=smoothing)
    for (x, y), label in ((each.points[0], each.label) for each in marks_on(layers, plane) if each.label):
        axes.plot([x], [y], "_", color=_MARK, markersize=6, markeredgewidth=0.7)
        axes.text(x, y, f"     {label}", color=_MARK, fontsize=6, ha="left", va="center", clip_on=True)
    axes.set(xlim=extent[:2][:: -1 if plane.mirrored(view.radiological) else 1], ylim=extent[2:])


def montage_figure(montage: Montage) -> bytes:
    rows, half = -(-len(montage.points_mm) // _TILES_A_ROW), montage.width_mm / 2
    figure = new_figure(rows * WIDTH_INCHES / _TILES_A_ROW, facecolor="black")
    for number, point in enumerate(montage.points_mm):
        row, column = divmod(number, _TILES_A_ROW)
        axes = figure.add_axes(
            ((column + 0.01) / _TILES_A_ROW, 1 - (row + 0.99) / rows, 0.98 / _TILES_A_ROW, 0.98 / rows)
        )
        plane = Plane.through(montage.grid.upright, 2, point)
        x, y = plane.from_world(point)
        _draw_slice(axes, montage.layers, montage.view, plane, (x - half, x + half, y - half, y + half))
        _write(axes, 0.04, 0.92, plane.title(montage.grid).split()[-1], ha="left", fontsize=6)
        if not number:
            _write(axes, 0.07, 0.5, plane.letters(montage.view.radiological)[0], fontsize=6)
    return as_png(figure)


def slices_figure(
    layers: Layers,
    view: View,
    grid: Grid,
    point_mm: Array,
    width_mm: float | None = None,
    across: Sequence[int] = (2, 1, 0),
) -> bytes:
    """The slices through a point, at one scale: whole, or only `width_mm` of them around it."""
    planes = [Plane.through(grid.upright, axis, point_mm) for axis in across]
    extents = np.array([_content(layers, view, plane) for plane in planes]).reshape(-1, 2, 2)
    half, centres = np.ptp(extents, axis=2).max() * 0.59, extents.mean(axis=2)
    if width_mm:
        half, centres = width_mm / 2, np.array([plane.from_world(point_mm) for plane in planes])
    backing = {"facecolor": "black", "linewidth": 0, "pad": 1.5} if width_mm else None
    figure = new_figure(WIDTH_INCHES / len(planes), facecolor="black")
    for number, (plane, (x, y)) in enumerate(zip(planes, centres, strict=True)):
        gap = 0.012 if width_mm else 0  # Close views have no black around them to part them.
        axes = figure.add_axes(((number + gap) / len(planes), gap, (1 - 2 * gap) / len(planes), 1 - 2 * gap))
        _draw_slice(axes, layers, view, plane, (x - half, x + half, y - half, y + half))
        places = (0.04, 0.5), (0.96, 0.5), (0.5, 0.96), (0.5, 0.04)
        for letter, place in zip(plane.letters(view.radiological), places, strict=True):
            _write(axes, *place, letter, bbox=backing)
        _write(axes, 0.03, 0.96, plane.title(grid), ha="left", fontsize=6, color="#a5aebc", bbox=backing)
    if scale := image_scale(layers, view.volume):
        _color_bar(figure, scale, 1.0)
    return as_png(figure)


def scene_figure(views: Sequence[tuple[Array, Camera]], scale: Scale | None) -> bytes:
    """One large picture, and two small ones stacked beside it, each with its orientation marker."""
    height = WIDTH_INCHES * 0.52
    figure = new_figure(height, facecolor=tuple(np.array(BACKGROUND) / 255))
    boxes = (0, 0, 2 / 3, 1), (2 / 3, 0.5, 1 / 3, 0.5), (2 / 3, 0, 1 / 3, 0.5)
    for box, (picture, camera) in zip(boxes, views, strict=True):
        axes = figure.add_axes(box)
        axes.imshow(picture, aspect="auto", interpolation="antialiased")
        axes.set_axis_off()
        inch = np.array([1 / (box[2] * WIDTH_INCHES), 1 / (box[3] * height)])
        for pointing, letter, color in zip(
            axes_of(camera)[:2].T, "RAS", ("#ff6b6b", "#6bdc7a", "#6ba8ff"), strict=True
        ):
            if np.linalg.norm(pointing) > 0.2:
                line = np.array([0.27 * inch, (0.27 + 0.14 * pointing) * inch]).T
                axes.plot(*line, color=color, linewidth=0.9, transform=axes.transAxes, scalex=False, scaley=False)
                x, y = (0.27 + 0.21 * pointing) * inch
                _write(axes, x, y, letter, color=color, fontsize=6)
    if scale:
        _color_bar(figure, scale, 2 / 3)
    return as_png(figure)


def histogram_figure(histograms: Sequence[Histogram]) -> bytes:
    """Each plain histogram, with the weighted one over it."""
    columns, rows = 4, -(-len(histograms) // 4)
    figure = new_figure(1.3 * rows, facecolor="white")
    for number, each in enumerate(histograms):
        row = rows - 1 - number // columns
        axes = figure.add_axes((0.06 + number % columns * 0.238, (row + 0.29) / rows, 0.2, 0.66 / rows))
        if each.mean is not None:
            axes.stairs(each.plain, each.edges, fill=True, color=PALE)
            axes.stairs(each.weighted, each.edges, color=_ACCENT)
            axes.axvline(each.mean, color=_ACCENT, linewidth=0.7, linestyle=":")
        axes.set_xlabel(each.label, fontsize=6.5, color=INK, labelpad=2)
        axes.set_ylabel("% of region" * (number % columns == 0), fontsize=6.5, color=INK, labelpad=2)
        axes.locator_params(nbins=4)
        axes.tick_params(labelsize=6, length=2, pad=1.5, color=PALE, labelcolor=INK)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(PALE)
    return as_png(figure)
