"""Logarithm and exponential in float32 arithmetic alone, so that loops over them vectorise."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from dmri_studio.core.kernels import inlined

f32 = np.float32
_LN2 = f32(0.6931471805599453)
_SQRT_HALF_BITS = 0x3F3504F3


def _bitcast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def _bits(context: Any, value: Any) -> Any:
    return types.int32(types.float32), _bitcast


@intrinsic
def _from_bits(context: Any, value: Any) -> Any:
    return types.float32(types.int32), _bitcast


@inlined
def log32(x: np.float32) -> np.float32:
    """ln x for a positive, normal x."""
    bits = _bits(x)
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
