"""Refusals for overflow in plain Python and NumPy. Compiled code checks its results instead."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from bwcone.errors import BwconeError
from bwcone.transport.refusal import OUT_OF_RANGE, refusal_error

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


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
            raise refusal_error(OUT_OF_RANGE) from error

    return call
