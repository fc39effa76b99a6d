"""A mark for each voxel: of a direction field, a line or an ellipsoid; of a mixture of fibres, its peaks or lobes."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.directions import DirectionField, FibreMixture
from dmri_studio.core.memo import remembered
from dmri_studio.display.lobes import SAMPLED, draw_lobes, draw_sticks
from dmri_studio.display.planes import Picture, Plane, Viewport
from dmri_studio.display.raster import drawn_segments

_MAX_PIXELS = 400_000
# Any smaller, and they are a moiré that hides the map.
_MIN_VOXEL_PIXELS = {"lines": 3.5, "ellipsoids": 6, "peaks": 6, "lobes": 9}
_DIMMED = 190  # The map beneath has the glyphs' own colours.


def glyph_styles(value: object) -> dict[str, str]:
    """Those that suit a layer's value, with their titles."""
    if isinstance(value, FibreMixture):
        return {"none": "None", "peaks": "Peaks"} | ({"lobes": "Lobes"} if value.has_lobes else {})
    tensors = {"none": "None", "lines": "Direction lines", "ellipsoids": "Ellipsoids"}
    return tensors if isinstance(value, DirectionField) else {}


@remembered()
def rows_of(fit: DirectionField | FibreMixture) -> Array:
    """Each voxel's place in the fit's arrays, or −1."""
    voxels = fit.voxels if isinstance(fit, FibreMixture) else fit.fibres.voxels
    rows = np.full(np.prod(fit.grid.shape), -1, np.int32)
    rows[voxels] = np.arange(len(voxels))
    return rows.reshape(fit.grid.shape, order="F")


def glyph_scales(fit: FibreMixture, rows: Array, plane: Plane) -> Array:
    """Millimetres for a unit of amplitude. All voxels share one scale, but for those that would outgrow their place."""
    heights = np.maximum(np.linalg.norm(fit.peaks[rows, 0], axis=1), np.float32(0.6 * fit.full_height))
    return np.float32(0.49 * plane.pixel_mm.min()) / heights


def glyph_picture(fit: DirectionField | FibreMixture, style: str, plane: Plane, viewport: Viewport) -> Picture | None:
    voxel_pixels = plane.pixel_mm.min() * viewport.width / np.ptp(viewport.extent[:2])
    if voxel_pixels < _MIN_VOXEL_PIXELS[style] or not fit.grid.upright.matches(plane.grid):
        return None
    corners = np.array(viewport.extent).reshape(2, 2).T / plane.pixel_mm
    low, high = np.clip(np.floor(corners + np.array([[0.5], [1.5]])), 0, plane.shape).astype(int)
    columns = plane.cut(rows_of(fit), fit.grid)[0][low[1] : high[1], low[0] : high[0]]
    rows, across = np.nonzero(columns >= 0)
    if not rows.size:
        return None
    chosen = columns[rows, across]
    frame = plane.grid.unit_axes[:, [*plane.axes, plane.axis]]
    per_mm = min(
        viewport.width / np.ptp(viewport.extent[:2]), np.sqrt(_MAX_PIXELS / columns.size / plane.pixel_mm.prod())
    )
    width, height = np.maximum(np.rint(plane.pixel_mm * per_mm), 3).astype(int)
    (x0, y0), (x1, y1) = ((np.array([low, high]) - 0.5) * plane.pixel_mm).tolist()
    if isinstance(fit, FibreMixture):
        return Picture(_mixture(fit, style, plane, columns, width, height), (x0, x1, y0, y1), smooth=True)

    vectors, fa = np.moveaxis(fit.fibres.axes[..., chosen], -1, 0), fit.fibres.strength[chosen]
    hues = np.abs(vectors[:, 0])
    if style == "lines":
        centres = (np.column_stack([across, rows]) + low) * plane.pixel_mm
        half = vectors[:, 0] @ frame[:, :2] * fa[:, None] * 0.65 * plane.pixel_mm.min()
        rgba = drawn_segments(centres - half, centres + half, (50 + 205 * hues).astype(np.uint8), viewport)
        rgba[..., 3] |= 127  # The map beneath is dimmed by half, so that the lines stand out.
        return Picture(rgba, viewport.extent, smooth=True)

    values = fit.fibres.sizes[:, chosen].T
    radii = np.maximum(values / np.maximum(values[:, :1], 1e-12), 0.12) * 0.49 * plane.pixel_mm.min()
    light = _shaded(vectors @ frame / radii[..., None], plane.pixel_mm, width, height)
    saturation = np.minimum(1.6 * fa, 1)[:, None]
    colors = (255 * (saturation * (0.15 + 0.85 * hues) + (1 - saturation) * 0.6)).astype(np.float32)
    tiles = np.zeros((*columns.shape, height, width, 4), np.uint8)
    tiles[rows, across, ..., :3] = light[..., None] * colors[:, None, None]
    tiles[..., 3] = _DIMMED
    tiles[rows, across, ..., 3] = np.where(light > 0, 255, _DIMMED)
    rgba = tiles.transpose(0, 2, 1, 3, 4).reshape(columns.shape[0] * height, -1, 4)
    return Picture(rgba, (x0, x1, y0, y1), smooth=True)


def _mixture(fit: FibreMixture, style: str, plane: Plane, rows: Array, width: int, height: int) -> Array:
    """RGBA pixels, with a tile of `width` by `height` for each of `rows` (y, x)."""
    rgba = np.zeros((rows.shape[0] * height, rows.shape[1] * width, 4), np.uint8)
    rgba[..., 3] = _DIMMED
    corners, chosen = np.ascontiguousarray(np.argwhere(rows >= 0) * [height, width]), rows[rows >= 0]
    places = ((np.indices((height, width)).T + 0.5) / [height, width] - 0.5).swapaxes(0, 1)[..., ::-1] * plane.pixel_mm
    frame, scales = plane.grid.unit_axes[:, [*plane.axes, plane.axis]].copy(), glyph_scales(fit, chosen, plane)
    tiling = corners, np.ascontiguousarray(places), frame, float(plane.pixel_mm[0] / width), rgba
    if style == "lobes":
        radii = fit.amplitudes(chosen, SAMPLED.reshape(-1, 3) @ frame.T).reshape(-1, *SAMPLED.shape[:2])
        radii *= scales[:, None, None]
        draw_lobes(np.maximum(radii, 0, out=radii), *tiling)
    else:
        draw_sticks(fit.peaks[chosen] @ frame * (fit.is_bundle[chosen] * scales[:, None])[..., None], *tiling)
    return rgba


def _shaded(to_sphere: Array, pixel_mm: Array, width: int, height: int) -> Array:
    """The brightness of each ellipsoid |to_sphere·p| = 1, seen and lit along z; zero beside it."""
    form = np.einsum("nki,nkj->ijn", to_sphere, to_sphere).astype(np.float32)[..., None, None]
    x = (((np.arange(width) + 0.5) / width - 0.5) * pixel_mm[0]).astype(np.float32)
    y = (((np.arange(height) + 0.5) / height - 0.5) * pixel_mm[1]).astype(np.float32)[:, None]
    linear = [form[row, 0] * x + form[row, 1] * y for row in range(3)]
    facing = np.sqrt(np.maximum(linear[2] ** 2 - form[2, 2] * (linear[0] * x + linear[1] * y - 1), 0))
    z = (facing - linear[2]) / form[2, 2]
    length = np.sqrt((linear[0] + form[0, 2] * z) ** 2 + (linear[1] + form[1, 2] * z) ** 2 + facing**2)
    return (0.3 + 0.7 * facing / (length + 1e-9)) * (facing > 0)
