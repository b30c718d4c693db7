"""Refusals for numerical reasons."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from bwcone.errors import AccuracyError, BwconeError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def inaccurate(why: str) -> AccuracyError:
    """Return the refusal, with advice."""
    return AccuracyError(
        f"beyond the solver's accuracy: {why}. Raise alpha, lower Mdot, or move the other "
        "parameters away from their extremes and inside their fit limits"
    )


def guarded(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Turn any overflow or NaN in `function` into a refusal, whatever NumPy's settings are."""

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            with np.errstate(all="raise", under="ignore"):
                return function(*args, **kwargs)
        except BwconeError:
            raise
        except (ArithmeticError, ValueError) as error:
            raise inaccurate("the numbers leave the range of floating point") from error

    return call
