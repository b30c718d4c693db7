"""Compiling with Numba: when a function is first needed, and once for an installation.

This file uses only Numba's public interface, which is enough to run everything. `short_cuts.py`
saves time through its private parts, and is given up at its first failure.
"""

import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial, wraps
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba import extending

from bwcone.support.code_cache import CodeCache
from bwcone.support.interpreter import interpret

Function = TypeVar("Function", bound=Callable[..., Any])

#: Division by zero gives infinity. Fusing a*b + c is the only liberty taken with arithmetic, so
#: NaN and infinity reach the checks that refuse them.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
#: All that compiled code may call, and the Python function that each stands for
_SOURCES: dict[Any, Any] = {}
#: The module, while it is in use
_short_cuts: Any = None
_giving_up = threading.RLock()


def inner(function: Function) -> Function:
    """Let compiled code call `function`. Called from Python, it stays plain Python."""
    return _declare(function, function, lambda: _short_cuts.inner(function, _OPTIONS))


def inlined(function: Function) -> Function:
    """As `inner`, but the code becomes part of its caller's, for a step of an innermost loop."""
    options = _OPTIONS | {"forceinline": True}
    return _declare(function, function, lambda: _short_cuts.inner(function, options))


def vectorised(function: Function) -> Function:
    """As `inner`, for a function that has a namesake for vectors in `vectors.py`."""
    return _declare(function, function, lambda: _short_cuts.vectorised(function))


def kernel(function: Function) -> Function:
    """Return `function` compiled, for Python and for other compiled code. It releases the GIL.

    Each new type of argument compiles it again, so pass contiguous, writable arrays of doubles.
    """
    compiled = _Kernel(function)
    run = partial(interpret, function, _SOURCES) if numba.config.DISABLE_JIT else compiled.run

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        return run(*arguments, **keywords)

    quick = partial(compiled.dispatcher, _SHORT_CUT)
    return _declare(cast(Function, call), function, lambda: _short_cuts.kernel(call, quick))


#: The ways to compile a kernel, from the quickest to the surest
_SHORT_CUT, _NUMBA_CACHE, _NO_CACHE = range(3)


class _Kernel:
    """A function that is compiled in the first way that works."""

    def __init__(self, function: Any) -> None:
        self._function, self._cache = function, CodeCache(function)
        self._way = _SHORT_CUT if _short_cuts else _NUMBA_CACHE
        self.dispatcher = cache(self._dispatcher)

    def _dispatcher(self, way: int) -> Any:
        function, options = self._function, _OPTIONS | {"nogil": True}
        if way == _SHORT_CUT:
            return _short_cuts.dispatcher(function, options, self._cache)
        if way == _NUMBA_CACHE:
            # Numba files code by name, and would not notice a change in what it calls.
            parts = function.__globals__, None, function.__defaults__, function.__closure__
            function = FunctionType(function.__code__, *parts)
            function.__qualname__ = self._cache.versioned_name()
        return numba.njit(function, cache=way == _NUMBA_CACHE, **options)

    def run(self, *arguments: Any, **keywords: Any) -> Any:
        way = self._way
        while True:
            known = []
            try:
                dispatcher = self.dispatcher(way)
                if (known := dispatcher.signatures) or way != _NUMBA_CACHE:
                    result = dispatcher(*arguments, **keywords)
                else:
                    with self._cache.our_turn():
                        result = dispatcher(*arguments, **keywords)
                self._way = way
                return result
            except Exception as error:
                # If the code was there already, it is not the compiling that failed.
                kinds = tuple(map(numba.typeof, (*arguments, *keywords.values())))
                if way == _NO_CACHE or kinds in known:
                    raise
                _give_up_short_cuts(error)
            way += 1


def _declare(called: Function, source: Any, short_cut: Callable[[], None]) -> Function:
    _SOURCES[called] = source
    if _short_cuts:
        try:
            short_cut()
        except Exception as error:
            _give_up_short_cuts(error)
    else:
        _declare_publicly(called, source)
    return called


def _declare_publicly(called: Any, source: Any) -> None:
    extending.overload(called, jit_options=_OPTIONS, strict=False)(lambda *_, **__: source)


def _give_up_short_cuts(error: Exception) -> None:
    global _short_cuts
    # Another thread that fails meanwhile must wait until all is declared anew.
    with _giving_up:
        given_up, _short_cuts = _short_cuts, None
        if given_up:
            _say_why(error)
            with suppress(Exception):
                given_up.switch_off()
            for called, source in list(_SOURCES.items()):
                _declare_publicly(called, source)


def _say_why(error: Exception) -> None:
    logging.getLogger("bwcone").warning(
        "bwcone: our short cuts fail with Numba %s (%s), so the model runs more slowly, and may "
        "first compile for a minute. The results are the same.",
        numba.__version__,
        f"{type(error).__name__}: {error}".splitlines()[0],
    )


if not numba.config.DISABLE_JIT and os.environ.get("BWCONE_SHORT_CUTS") != "0":
    try:
        from bwcone.support import short_cuts

        _short_cuts = short_cuts
    except Exception as failure:
        _say_why(failure)
