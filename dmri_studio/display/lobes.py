"""Pictures of several fibres in each voxel: the shaded lobes of a distribution, or a stick for each peak.

Each is drawn into its voxel's tile of a picture (row, column, RGBA), in a frame whose z points at the viewer.
"""

import math

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined, kernel

# A lobe is sampled on meridians around the line of sight. Those of half a turn suffice, as it is symmetric.
_MERIDIANS, _PARALLELS = 32, 25
_TURN, _TILT = math.pi / _MERIDIANS, math.pi / (_PARALLELS - 1)
_SINES, _COSINES = (each(np.arange(_PARALLELS) * _TILT).astype(np.float32) for each in (np.sin, np.cos))
_AROUND = np.arange(_MERIDIANS + 1)[:, None] * _TURN
SAMPLED = np.stack(np.broadcast_arrays(np.cos(_AROUND) * _SINES, np.sin(_AROUND) * _SINES, _COSINES), axis=-1)


@inlined
def _blend(pixel: Array, color: tuple[float, float, float], light: float, cover: float) -> None:
    """Over what the pixel has, which is not multiplied by its opacity."""
    beneath = pixel[3] / 255 * (1 - cover)
    for channel in range(3):
        own = 255 * min(light * (0.15 + 0.85 * abs(color[channel])), 1.0)
        pixel[channel] = (cover * own + beneath * pixel[channel]) / (cover + beneath)
    pixel[3] = 255 * (cover + beneath) + 0.5


@inlined
def _in_world(frame: Array, x: float, y: float, z: float) -> tuple[float, float, float]:
    return (
        frame[0, 0] * x + frame[0, 1] * y + frame[0, 2] * z,
        frame[1, 0] * x + frame[1, 1] * y + frame[1, 2] * z,
        frame[2, 0] * x + frame[2, 1] * y + frame[2, 2] * z,
    )


@kernel
def draw_lobes(radii: Array, corners: Array, places: Array, frame: Array, pixel: float, rgba: Array) -> None:
    """`radii` (glyph, meridian, parallel) are along `SAMPLED`, and `places` (row, column, xy) are a tile's pixels.

    A line of sight stays in one meridian's half-plane, so it first meets the surface at the first parallel that
    reaches out as far as the pixel. `pixel` is a pixel's size, over which the outline fades.
    """
    reach, widest = np.empty(_MERIDIANS + 1, np.float32), np.empty(_MERIDIANS + 1, np.int64)
    distances, angles = np.empty(places.shape[:2]), np.empty(places.shape[:2])
    for row in range(places.shape[0]):
        for column in range(places.shape[1]):
            x, y = places[row, column, 0], places[row, column, 1]
            distances[row, column], angles[row, column] = math.hypot(x, y) + 1e-9, math.atan2(y, x) / _TURN
    for glyph in range(len(radii)):
        r = radii[glyph]
        for m in range(_MERIDIANS + 1):
            reach[m], widest[m] = 0, _PARALLELS // 2
            for p in range(1, _PARALLELS - 1):
                if r[m, p] * _SINES[p] > reach[m]:
                    reach[m], widest[m] = r[m, p] * _SINES[p], p
        for row in range(places.shape[0]):
            for column in range(places.shape[1]):
                distance, angle = distances[row, column], angles[row, column]
                # The other half of the turn is the first, seen from behind.
                behind = angle < 0
                angle = min(angle + _MERIDIANS * behind, _MERIDIANS - 1e-6)
                m = int(angle)
                share = angle - m
                cover = min((reach[m] + share * (reach[m + 1] - reach[m]) - distance) / pixel + 0.5, 1.0)
                if cover <= 0 or reach[m] + reach[m + 1] <= 0:
                    continue
                start, step = (_PARALLELS - 1, -1) if behind else (0, 1)
                p, last, part = start + step, widest[m + (share > 0.5)], 1.0
                before, here = r[m, start] * 1.0, 0.0
                while True:
                    here = r[m, p] + share * (r[m + 1, p] - r[m, p])
                    if here * _SINES[p] >= distance:
                        inner = before * _SINES[p - step]
                        part = (distance - inner) / (here * _SINES[p] - inner)
                        break
                    if p == last:
                        break
                    p, before = p + step, here
                sine = _SINES[p - step] + part * (_SINES[p] - _SINES[p - step])
                cosine = step * (_COSINES[p - step] + part * (_COSINES[p] - _COSINES[p - step]))
                radius, down = before + part * (here - before), (here - before) / _TILT
                around = (r[m + 1, p] - r[m, p]) / (_TURN * _SINES[p])
                facing = (radius * cosine + down * sine) / math.sqrt(radius**2 + down**2 + around**2 + 1e-12)
                x, y = places[row, column, 0] * sine / distance, places[row, column, 1] * sine / distance
                target = rgba[corners[glyph, 0] + row, corners[glyph, 1] + column]
                _blend(target, _in_world(frame, x, y, cosine), 0.5 + 0.65 * max(facing, 0.0), cover)


@kernel
def draw_sticks(ends: Array, corners: Array, places: Array, frame: Array, pixel: float, rgba: Array) -> None:
    """Each stick runs from minus one of `ends` (glyph, rank, xyz) to plus it. The first rank lies on top."""
    thickness = max(0.6 * pixel, 0.045 * abs(places[0, 0, 0]))
    for glyph in range(len(ends)):
        for rank in range(ends.shape[1] - 1, -1, -1):
            x, y, z = ends[glyph, rank, 0], ends[glyph, rank, 1], ends[glyph, rank, 2]
            length = math.sqrt(x * x + y * y + z * z)
            if length == 0:
                continue
            color, inverse = _in_world(frame, x / length, y / length, z / length), 1 / (x * x + y * y + 1e-12)
            for row in range(places.shape[0]):
                for column in range(places.shape[1]):
                    u, v = places[row, column, 0], places[row, column, 1]
                    along = min(max((u * x + v * y) * inverse, -1.0), 1.0)
                    squared = (u - along * x) ** 2 + (v - along * y) ** 2
                    if squared < (thickness + 0.499 * pixel) ** 2:
                        cover = min((thickness - math.sqrt(squared)) / pixel + 0.5, 1.0)
                        _blend(rgba[corners[glyph, 0] + row, corners[glyph, 1] + column], color, 1.15, cover)
