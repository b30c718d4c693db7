"""Speed-ups that use Numba's private interface. They halve the compile time and cache the result.

Anything here may fail with a new Numba, and `compiler.py` then works without it. The only other
users of the private interface are `vectors.py`, `symbols.py` and `CodeCache`, and only through
this file.
"""

import gc
import inspect
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from numba import extending, types
from numba.core import compiler, serialize
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target

from bwcone.compiling import symbols, vectors
from bwcone.compiling.code_cache import CodeCache
from bwcone.compiling.lanes import in_every_lane, in_lanes, lane_sum, padded, scratch

_OPTIONS = {"nopython": True, "no_cfunc_wrapper": True}
_on = True


def switch_off() -> None:
    """Use only Numba's public interface for everything that is compiled from now on."""
    global _on
    try:
        # Wait for any other thread to finish its function, which would otherwise mix vectors
        # and floats.
        with global_compiler_lock:
            _on = False
    finally:
        _on = False


def inner(function: Any, options: dict[str, Any]) -> None:
    """Declare a function that is made into machine code only as part of its caller."""
    _link(function, cache(partial(_translate, function, options)))


def leaf(called: Any, function: Any, options: dict[str, Any]) -> None:
    """Declare `function` as the `inner` form of `called`, without Numba's memory management."""
    _link(called, cache(partial(_translate, function, options | {"_nrt": False})))


def kernel(called: Any, dispatcher: Callable[[], Any]) -> None:
    """Let compiled code share the machine code that a kernel has for Python."""
    name = f"{called.__module__}.{called.__qualname__}"
    symbols.DISPATCHERS[name] = dispatcher

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        described = symbols.publish(name, signature.args)
        return context.call_internal(builder, described, signature, arguments)

    _declare(called, lambda *arguments: symbols.compiled(name, arguments).signature, lower)


def vectorised(function: Any) -> None:
    """Replace `function` by the vector version of the same name in `vectors.py`."""
    _declare(function, *vectors.FORMS[function.__name__])


def _declare(called: Any, typer: Callable[..., Any], lower: Callable[..., Any]) -> None:
    def while_on(*arguments: Any) -> Any:
        return typer(*arguments) if _on else None

    while_on.__signature__ = inspect.signature(called)  # type: ignore[attr-defined]
    extending.type_callable(called)(lambda context: while_on)
    extending.lower_builtin(called, types.VarArg(types.Any))(lower)


def _link(called: Any, compiled: Callable[[tuple[Any, ...]], Any]) -> None:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = compiled(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    _declare(called, lambda *arguments: compiled(arguments).signature, lower)


def _translate(function: Any, options: dict[str, Any], arguments: tuple[Any, ...]) -> Any:
    flags = compiler.Flags()
    cpu_target.options.parse_as_flags(flags, options | _OPTIONS | {"no_cpython_wrapper": True})
    flags.no_compile = True
    # Numba's rewrites are for array expressions, which these loops do not have.
    flags.no_rewrites = True
    context = cpu_target.target_context
    library = _Unoptimised(context.codegen(), function.__name__)
    return compiler.compile_extra(
        cpu_target.typing_context, context, function, arguments, None, flags, {}, library
    )


class _Unoptimised(JITCodeLibrary):
    """Code that is optimised only as part of a kernel.

    Numba would make machine code of a function again for each caller above it, which doubles the
    time that compiling takes.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def dispatcher(function: Any, options: dict[str, Any], code: CodeCache) -> Any:
    """Return the dispatcher that compiles `function` for calls from Python, cached in `code`."""
    made = _Dispatcher(function, targetoptions=options | _OPTIONS)
    if not hasattr(made._cache, "load_overload"):
        raise AttributeError("Numba's cache has no load_overload")
    made._cache = code
    return made


class _Dispatcher(CPUDispatcher):
    def compile(self, signature: Any) -> Any:
        with global_compiler_lock:
            if not _on:
                raise RuntimeError("the short cuts are switched off")
            if signature in self.overloads or self._cache.holds(signature, self.targetctx):
                return super().compile(signature)
            _announce(self._cache.folder_to_write() is not None)
            with self._cache.compile_lock(), _no_collections():
                if not self._cache.holds(signature, self.targetctx):
                    _try_out()
                return super().compile(signature)


@cache
def _try_out() -> None:
    """Raise if the short cuts compile, but no longer give the right numbers."""

    def weighted(rows: Any) -> float:
        lanes = in_lanes(rows)
        total = scratch(2, 2, in_every_lane(0.0))
        total[0, 1] = 1.0
        total[1, 0] = 2.0
        for group in range(lanes.shape[1]):
            total[0, 1] += lanes[0, group] * lanes[1, group] / total[1, 0]
        return lane_sum(total[0, 1] - 1.0) + padded(9)

    rows = np.arange(32.0).reshape(2, 16)
    if numba.njit(weighted)(rows) != rows[0] @ rows[1] / 2 + 16:
        raise ArithmeticError("a trial sum is wrong")


@contextmanager
def _no_collections() -> Iterator[None]:
    """Pause the garbage collector, which is slow and frees little while Numba compiles."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@cache
def _announce(can_store: bool) -> None:
    if can_store:
        advice = "This happens only once after installation."
    else:
        advice = "To compile only once, set NUMBA_CACHE_DIR to a folder that you can write to."
    logging.getLogger("bwcone").warning("bwcone: compiling, for up to 20 s. %s", advice)


with suppress(Exception):
    # Compiled code calls this for each array that it returns, and crashes if Ctrl-C is raised in
    # there. An answer from the cache runs no Python, so it cannot be interrupted.
    _unpickle = serialize._numba_unpickle
    if list(inspect.signature(_unpickle).parameters) == ["address", "bytedata", "hashed"]:
        serialize._numba_unpickle = cache(_unpickle)

with suppress(Exception):
    # A child that was forked while another thread compiled would wait for that thread for ever.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )
