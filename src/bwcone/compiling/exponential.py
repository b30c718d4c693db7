"""Exponentials in plain arithmetic. The compiler can vectorise a loop over them, but not `math`'s.

The argument is halved until a short series is exact, and the result is squared back. Its error is
what rounding the argument would cause.
"""

import math
from typing import Any

import numpy as np

from bwcone.compiling.compiler import compiled_form_of, inlined

_HALVINGS = 12
_SERIES = np.array([1 / math.factorial(n) for n in range(11, 0, -1)])


@inlined
def quick_expm1(x: float) -> float:
    """Return e^x − 1 for an `x` of zero or more."""
    small = x * 0.5**_HALVINGS
    gain = 0.0
    for n in range(len(_SERIES)):
        gain = (gain + _SERIES[n]) * small
    for _ in range(_HALVINGS):
        gain = gain * (gain + 2)
    return gain


def quick_exp(x: Any) -> Any:
    """Return e^x. In Python, `x` may be an array."""
    return np.exp(x)


@compiled_form_of(quick_exp)
def _exp(x: float) -> float:
    grown = 1 + quick_expm1(abs(x))
    return grown if x > 0 else 1 / grown
