"""Running kernels as plain Python, which NUMBA_DISABLE_JIT=1 asks for.

Compiled arithmetic gives infinity or NaN where Python's raises, and the kernels rely on that. So
they run here on NumPy's numbers, and with NumPy's functions in place of those of `math`.
"""

import math
import re
from collections.abc import Mapping
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

#: NumPy's acos is arccos. Its floor and ceil would not give integers.
_NUMPY = {
    name: ufunc
    for name in vars(math).keys() - {"floor", "ceil", "trunc"}
    if isinstance(ufunc := vars(np).get(re.sub("^a", "arc", name)), np.ufunc)
}
_QUIET_MATH = SimpleNamespace(**vars(math) | _NUMPY)
_copies: dict[Any, Any] = {}


def interpret(
    function: Any, sources: Mapping[Any, Any], /, *arguments: Any, **keywords: Any
) -> Any:
    """Call a kernel's `function`. `sources` has the Python function for all that it may call."""
    numbers = (np.float64(one) if isinstance(one, float) else one for one in arguments)
    with np.errstate(all="ignore"):
        return _quiet(function, sources)(*numbers, **keywords)


def _quiet(function: Any, sources: Mapping[Any, Any]) -> Any:
    """Return a copy, since Python's own calls of an `inner` function should still raise."""
    if function not in _copies:
        names = dict(function.__globals__)
        for name in function.__code__.co_names:
            value = names.get(name)
            if value is math:
                names[name] = _QUIET_MATH
            elif isinstance(value, FunctionType) and value in sources:
                names[name] = _quiet(sources[value], sources)
        parts = names, None, function.__defaults__, function.__closure__
        _copies[function] = FunctionType(function.__code__, *parts)
    return _copies[function]
