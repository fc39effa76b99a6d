"""Small pieces. The logarithm and the exponential are in float32 arithmetic alone, so loops over them vectorise."""

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.kernels import inlined

f32 = np.float32
_LN2 = f32(0.6931471805599453)
_SQRT_HALF_BITS = 0x3F3504F3


@inlined
def _from_bits(bits: np.int32) -> np.float32:
    return np.int32(bits).view(f32)


@inlined
def log32(x: np.float32) -> np.float32:
    """ln x for a positive, normal x."""
    bits = f32(x).view(np.int32)
    exponent = np.int32(np.int32(bits - _SQRT_HALF_BITS) >> 23)
    mantissa = _from_bits(np.int32(bits - (exponent << 23)))  # in [√½, √2)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    q = s * s
    series = f32(2) + q * (f32(2 / 3) + q * (f32(2 / 5) + q * (f32(2 / 7) + q * f32(2 / 9))))
    return f32(exponent) * _LN2 + s * series


@inlined
def exp32(x: np.float32) -> np.float32:
    """eˣ for x between −80 and 80."""
    whole = np.floor(x * f32(1 / _LN2) + f32(0.5))
    r = x - whole * _LN2
    tail = f32(1 / 6) + r * (f32(1 / 24) + r * (f32(1 / 120) + r * f32(1 / 720)))
    series = f32(1) + r * (f32(1) + r * (f32(0.5) + r * tail))
    return series * _from_bits(np.int32((np.int32(whole) + 127) << 23))


@inlined
def copy_into(target: Array, source: Array) -> None:
    """In place of `target[:] = source`, whose error message alone takes seconds to compile and needs Python."""
    for index in range(len(target)):
        target[index] = source[index]
