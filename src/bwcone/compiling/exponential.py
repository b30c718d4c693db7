"""Exponentials in plain arithmetic. The compiler can vectorise a loop over them, but not `math`'s.

The argument is split into a multiple of ln 2, which gives the result's binary exponent, and a
small rest, for which a short series is exact. The error is what rounding the argument would cause.
"""

import math
from typing import Any

import numpy as np

from bwcone.compiling.compiler import compiled_form_of, inlined

_SERIES = np.array([1 / math.factorial(n) for n in range(13, 0, -1)])
_LN_TWO = math.log(2)
#: Adding this rounds a number to a whole one, and leaves its binary exponent in the lowest bits.
_ROUNDER = 1.5 * 2**52 + 1023
#: Beyond these multiples of ln 2, the binary exponent is that of zero or of infinity.
_LEAST = -1023 * _LN_TWO
_MOST = 1024 * _LN_TWO


def quick_exp(x: Any) -> Any:
    """Return e^x. In Python, `x` may be an array."""
    return np.exp(x)


def quick_expm1(x: Any) -> Any:
    """Return e^x − 1, for an `x` below 709."""
    return np.expm1(x)


@inlined
def _split(x: float) -> tuple[float, float]:
    """Return a power of two and a small number, such that e^x = power (1 + small)."""
    x = min(max(x, _LEAST), _MOST)
    rounded = x * (1 / _LN_TWO) + _ROUNDER
    rest = x - (rounded - _ROUNDER) * _LN_TWO
    small = 0.0
    for n in range(len(_SERIES)):
        small = small * rest + _SERIES[n]
    power = np.int64(np.float64(rounded).view(np.int64) << 52).view(np.float64)
    return power, small * rest


@compiled_form_of(quick_exp)
def _exp(x: float) -> float:
    power, small = _split(x)
    return power * (1 + small)


@compiled_form_of(quick_expm1)
def _expm1(x: float) -> float:
    power, small = _split(x)
    return power * small + (power - 1)
