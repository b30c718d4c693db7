"""The exponentials that the compiler can vectorise, against the C library's."""

import numpy as np
import pytest

from bwcone.compiling.compiler import kernel
from bwcone.compiling.exponential import quick_exp, quick_expm1


@kernel
def _both(x):
    found = np.empty((2, len(x)))
    for i in range(len(x)):
        found[0, i] = quick_exp(x[i])
        found[1, i] = quick_expm1(abs(x[i]))
    return found


def test_the_error_is_that_of_rounding_the_argument():
    sizes = np.geomspace(1e-200, 700, 20_000)
    x = np.concatenate((-sizes, [0.0], sizes))
    allowed = 4e-15 * (1 + np.abs(x))
    for found, expected in zip(_both(x), (np.exp(x), np.expm1(np.abs(x))), strict=True):
        assert np.all(np.abs(found - expected) <= allowed * expected)


def test_huge_arguments_give_zero_or_infinity_and_nan_stays():
    found = _both(np.array([-np.inf, -1e300, -800, 800, 1e300, np.inf, np.nan]))[0]
    assert found == pytest.approx([0, 0, 0, np.inf, np.inf, np.inf, np.nan], nan_ok=True, abs=0)
