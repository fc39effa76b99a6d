"""Closed-form eigenvalues and eigenvectors of a symmetric 3×3 tensor (xx yy zz xy xz yz)."""

import math

from dmri_studio.core.kernels import inlined

Vector = tuple[float, float, float]
Tensor = tuple[float, float, float, float, float, float]


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def unit(v: Vector) -> Vector:
    return scaled(v, 1 / max(math.sqrt(dot(v, v)), 1e-12))


@inlined
def moved(a: Vector, direction: Vector, distance: float) -> Vector:
    return a[0] + direction[0] * distance, a[1] + direction[1] * distance, a[2] + direction[2] * distance


@inlined
def _applied(d: Tensor, v: Vector) -> Vector:
    return dot((d[0], d[3], d[4]), v), dot((d[3], d[1], d[5]), v), dot((d[4], d[5], d[2]), v)


@inlined
def invariants(d: Tensor) -> Vector:
    """The mean m, spread p and mode r (−1 oblate, 1 prolate) of the eigenvalues."""
    mean = (d[0] + d[1] + d[2]) * (1 / 3)
    a, b, c = d[0] - mean, d[1] - mean, d[2] - mean
    squared = (a * a + b * b + c * c + 2 * (d[3] * d[3] + d[4] * d[4] + d[5] * d[5])) * (1 / 6)
    spread = math.sqrt(squared)
    determinant = a * (b * c - d[5] * d[5]) - d[3] * (d[3] * c - d[5] * d[4]) + d[4] * (d[3] * d[5] - b * d[4])
    return mean, spread, min(max(determinant / (2 * squared * spread + 1e-300), -1.0), 1.0)


@inlined
def largest_root(mode: float) -> float:
    """2·cos(arccos(mode)/3), so that λ1 = m + p·root. A Chebyshev fit, good to 1e-8."""
    s = math.sqrt(0.5 + 0.5 * mode)
    q = s * s
    low = (1.000000007 + 1.154699323 * s) + q * (-0.2221889855 + 0.1065587017 * s)
    high = (-0.06385082437 + 0.03920064204 * s) + q * (-0.02047501686 + 0.007308239263 * s - 0.001252090679 * q)
    return low + q * q * high


@inlined
def eigenvector(d: Tensor, value: float) -> Vector:
    """The unit eigenvector of a single eigenvalue: the longest cross product of the rows of D − λI."""
    rows = (d[0] - value, d[3], d[4]), (d[3], d[1] - value, d[5]), (d[4], d[5], d[2] - value)
    best = cross(rows[0], rows[1])
    second, third = cross(rows[0], rows[2]), cross(rows[1], rows[2])
    longest, length2, length3 = dot(best, best), dot(second, second), dot(third, third)
    if length2 > longest:
        best, longest = second, length2
    if length3 > longest:
        best, longest = third, length3
    return scaled(best, 1 / math.sqrt(longest)) if longest > 1e-200 else (0.0, 0.0, 1.0)


@inlined
def decompose(d: Tensor) -> tuple[Vector, Vector, Vector, Vector]:
    """(λ1 ≥ λ2 ≥ λ3), v1, v2, v3. Stable where two eigenvalues are equal."""
    mean, spread, mode = invariants(d)
    # Solve for the eigenvalue that stands apart, then for the other two in the plane across it.
    apart = eigenvector(d, mean + math.copysign(spread * largest_root(abs(mode)), mode))
    u = cross(apart, (1.0, 0.0, 0.0) if abs(apart[0]) < 0.6 else (0.0, 1.0, 0.0))
    u = scaled(u, 1 / math.sqrt(dot(u, u)))
    w = cross(apart, u)
    du = _applied(d, u)
    uu, uw, ww = dot(u, du), dot(w, du), dot(w, _applied(d, w))
    middle, half = 0.5 * (uu + ww), 0.5 * (uu - ww)
    radius = math.sqrt(half * half + uw * uw)
    along_u, along_w = (half + radius, uw) if half >= 0 else (uw, radius - half)
    norm = math.sqrt(along_u * along_u + along_w * along_w)
    upper = moved(scaled(u, along_u / norm), w, along_w / norm) if norm > 1e-100 else u
    lower = cross(apart, upper)
    value = 3 * mean - uu - ww
    if mode >= 0:
        return (max(value, middle + radius), middle + radius, middle - radius), apart, upper, lower
    return (middle + radius, middle - radius, min(value, middle - radius)), upper, lower, apart
