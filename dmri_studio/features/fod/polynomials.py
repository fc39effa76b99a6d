"""FODs as polynomials, which are quick to evaluate and to climb.

On the sphere, the harmonics up to order L are the polynomials of degree L in x, y and z. Their terms run from the
highest power of x down, and within that from the highest of y.
"""

import math
from functools import cache

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.blas import single_threaded_blas
from dmri_studio.core.kernels import inlined
from dmri_studio.core.kernels.eigen import Vector, scaled, unit
from dmri_studio.features.fod.harmonics import half_sphere, harmonics

_LONGEST_STEP = 0.2
_MOST_STEPS = 20
u = np.uint64  # An unsigned index is not checked for counting from the end.


def _powers(order: int) -> list[tuple[int, int, int]]:
    return [(i, j, order - i - j) for i in range(order, -1, -1) for j in range(order - i, -1, -1)]


@cache
@single_threaded_blas()
def to_polynomials(order: int) -> Array:
    """(harmonic, term). Terms of zero are added up to a multiple of eight, which processors take together."""
    directions = half_sphere(6 * order**2)
    terms = (directions[:, None] ** np.array(_powers(order))).prod(axis=2)
    matrix = np.linalg.lstsq(terms, harmonics(directions, order), rcond=None)[0].T
    return np.pad(matrix, ((0, 0), (0, -len(matrix) % 8))).astype(np.float32, order="C")


@cache
def term_orders(order: int) -> Array:
    """(axis, term): the order that the terms would have if that axis were z, and the two after it x and y."""
    place: dict[tuple[int, ...], int] = {powers: n for n, powers in enumerate(_powers(order))}
    return np.array([[place[p[2 - axis :] + p[: 2 - axis]] for p in place] for axis in range(3)], np.uint8)


@inlined
def _on_face(terms: Array, places: Array, order: int, a: float, b: float) -> tuple[float, ...]:
    """The value at (a, b, 1), and its derivatives by a, b, aa, ab and bb, by Horner's rule."""
    q = qa = qb = qaa = qab = qbb = 0.0
    n = 0
    for length in range(1, order + 2):
        r = rb = rbb = 0.0
        for _ in range(length):
            rbb, rb, r = rbb * b + rb, rb * b + r, r * b + terms[places[u(n)]]
            n += 1
        qaa, qab, qa = qaa * a + qa, qab * a + qb, qa * a + q
        q, qb, qbb = q * a + r, qb * a + rb, qbb * a + rbb
    return q, qa, qb, 2 * qaa, qab, 2 * qbb


@inlined
def summit(terms: Array, orders: Array, order: int, start: Vector, last_step: float) -> tuple[Vector, float]:
    """The summit above `start`, and its height, which is zero if none was reached.

    Newton's method climbs the logarithm, in which a lobe is nearly a parabola. It works on the face of the cube that
    `start` points at, and ends with a step under `last_step`, which is roughly in radians.
    """
    x, y, z = abs(start[0]), abs(start[1]), abs(start[2])
    axis = 0 if x >= y and x >= z else 1 if y >= z else 2
    a, b, c = (start[1], start[2], start[0]) if axis == 0 else (start[2], start[0], start[1]) if axis == 1 else start
    a, b, height = a / c, b / c, 0.0
    for _ in range(_MOST_STEPS):
        q, qa, qb, qaa, qab, qbb = _on_face(terms, orders[axis], order, a, b)
        if not q > 0:
            break
        # Back on the sphere, the value is q times this to the power of half the order.
        shrink = 1 / (1 + a * a + b * b)
        qa, qb, pull = qa / q, qb / q, order * shrink
        slope_a, slope_b = qa - pull * a, qb - pull * b
        aa = qaa / q - qa * qa - pull * (1 - 2 * a * a * shrink)
        bb = qbb / q - qb * qb - pull * (1 - 2 * b * b * shrink)
        ab = qab / q - qa * qb + pull * 2 * a * b * shrink
        is_cap = aa < 0 and aa * bb > ab * ab
        if not is_cap:  # It is treated as if it just bent down every way, so that the step goes up.
            shift = (aa + bb) / 2 + math.sqrt((aa - bb) ** 2 / 4 + ab * ab) + 0.01
            aa, bb = aa - shift, bb - shift
        determinant = aa * bb - ab * ab
        da, db = (ab * slope_b - bb * slope_a) / determinant, (ab * slope_a - aa * slope_b) / determinant
        squared = (da * da + db * db) * shrink
        share = _LONGEST_STEP / math.sqrt(squared) if squared > _LONGEST_STEP**2 else 1.0
        a, b = a + share * da, b + share * db
        if squared < last_step * last_step:
            height = q * (1 + (slope_a * da + slope_b * db) / 2) * is_cap
            for _ in range(order // 2):
                height *= shrink
            break
    top = (1.0, a, b) if axis == 0 else (b, 1.0, a) if axis == 1 else (a, b, 1.0)
    return scaled(unit(top), math.copysign(1.0, c)), height
