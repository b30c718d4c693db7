"""The decorators that compile a function with Numba, on its first call after installation.

This file uses only Numba's public interface, which is enough to run everything. `short_cuts.py`
uses Numba's private interface to save time, and is switched off the first time that it fails.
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

from bwcone.compiling import lanes
from bwcone.compiling.code_cache import CodeCache
from bwcone.compiling.interpreter import interpret

Function = TypeVar("Function", bound=Callable[..., Any])

#: Division by zero gives infinity. The only fast-math option is fused multiply-add, so NaN and
#: infinity are preserved and reach the checks that refuse them.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
#: Every function that compiled code may call, mapped to its Python source function
_SOURCES: dict[Any, Any] = {}
#: The module `short_cuts`, or None if it is switched off
_short_cuts: Any = None
_giving_up = threading.RLock()


def inner(function: Function) -> Function:
    """Let compiled code call `function`. Called from Python, it stays plain Python."""
    return _declare(function, function, lambda: _short_cuts.inner(function, _OPTIONS))


def leaf(function: Function) -> Function:
    """Like `inner`, for a function in which no array is made, reshaped or returned.

    It is spared the counting of references to its arrays, which is slow in short functions.
    """
    return _declare(function, function, lambda: _short_cuts.leaf(function, function, _OPTIONS))


def inlined(function: Function) -> Function:
    """Like `leaf`, but always inline the function. Use it for a step of an innermost loop."""
    return compiled_form_of(function)(function)


def compiled_form_of(plain: Any) -> Callable[[Function], Function]:
    """Return a decorator for the function that compiled code inlines in the place of `plain`."""

    def declare(function: Function) -> Function:
        options = _OPTIONS | {"forceinline": True}
        _declare(plain, function, lambda: _short_cuts.leaf(plain, function, options))
        return function

    return declare


def kernel(function: Function) -> Function:
    """Compile `function` for calls from Python and from compiled code. It releases the GIL.

    Each new argument type causes another compilation, so pass contiguous, writable float64 arrays.
    """
    compiled = _Kernel(function)
    run = partial(interpret, function, _SOURCES) if numba.config.DISABLE_JIT else compiled.run

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        return run(*arguments, **keywords)

    quick = partial(compiled.dispatcher, _SHORT_CUT)
    return _declare(cast(Function, call), function, lambda: _short_cuts.kernel(call, quick))


#: The ways to compile a kernel, from the fastest to the most reliable
_SHORT_CUT = 0
_NUMBA_CACHE = 1
_NO_CACHE = 2


class _Kernel:
    """A function that is compiled in the first way that works."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._cache = CodeCache(function)
        self._way = _SHORT_CUT if _short_cuts else _NUMBA_CACHE
        self.dispatcher = cache(self._dispatcher)
        #: The dispatcher that has succeeded last
        self._working: Any = None

    def _dispatcher(self, way: int) -> Any:
        function = self._function
        options = _OPTIONS | {"nogil": True}
        if way == _SHORT_CUT:
            return _short_cuts.dispatcher(function, options, self._cache)
        if way == _NUMBA_CACHE:
            # Numba's cache misses changes in the functions that this one calls. So the name under
            # which it is cached includes a digest of their sources.
            parts = function.__globals__, None, function.__defaults__, function.__closure__
            function = FunctionType(function.__code__, *parts)
            function.__qualname__ = self._cache.versioned_name()
        return numba.njit(function, cache=way == _NUMBA_CACHE, **options)

    def run(self, *arguments: Any, **keywords: Any) -> Any:
        way = self._way
        while True:
            dispatcher = None
            try:
                dispatcher = self.dispatcher(way)
                if dispatcher is self._working or way != _NUMBA_CACHE:
                    result = dispatcher(*arguments, **keywords)
                else:
                    with self._cache.compile_lock():
                        result = dispatcher(*arguments, **keywords)
                self._way = way
                self._working = dispatcher
                return result
            except Exception as error:
                # If the code works and has this signature, the function itself raised the error.
                kinds = tuple(map(numba.typeof, (*arguments, *keywords.values())))
                has_worked = dispatcher is not None and dispatcher is self._working
                if way == _NO_CACHE or (has_worked and kinds in self._working.signatures):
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
    # Another thread that fails meanwhile must wait until every function is declared again.
    with _giving_up:
        given_up = _short_cuts
        _short_cuts = None
        if given_up:
            _say_why(error)
            with suppress(Exception):
                given_up.switch_off()
            for called, source in list(_SOURCES.items()):
                _declare_publicly(called, source)


def _say_why(error: Exception) -> None:
    logging.getLogger("bwcone").warning(
        "bwcone: the speed-ups for Numba do not work with Numba %s (%s). The results are the "
        "same, but the model runs more slowly, and its first call may compile for a minute.",
        numba.__version__,
        f"{type(error).__name__}: {error}".splitlines()[0],
    )


def _declare_lanes() -> None:
    """Let compiled code call the functions of `lanes.py`.

    They have no decorators, because `short_cuts.py` imports them for its self-test.
    """
    for function in lanes.PLAIN:
        inner(function)
    for function in lanes.VECTORISED:
        _declare(function, function, partial(_vectorise, function))


def _vectorise(function: Any) -> None:
    _short_cuts.vectorised(function)


if not numba.config.DISABLE_JIT and os.environ.get("BWCONE_SHORT_CUTS") != "0":
    try:
        from bwcone.compiling import short_cuts

        _short_cuts = short_cuts
    except Exception as failure:
        _say_why(failure)
_declare_lanes()
