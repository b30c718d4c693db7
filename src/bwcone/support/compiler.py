"""Compiling with Numba: when a function is first needed, and once for an installation."""

import gc
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial, wraps
from typing import Any, TypeVar, cast

from numba import extending, types
from numba.core import compiler, serialize
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target

from bwcone.support.code_cache import CodeCache

Function = TypeVar("Function", bound=Callable[..., Any])

#: Division by zero gives infinity. Fusing a*b + c is the only liberty taken with arithmetic, so
#: NaN and infinity reach the checks that refuse them.
_OPTIONS = {
    "nopython": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


def inner(function: Function) -> Function:
    """Let compiled code call `function`. Called from Python, it stays plain Python."""
    return _register(function, inline=False)


def inlined(function: Function) -> Function:
    """As `inner`, but the code becomes part of its caller's, for a step of an innermost loop."""
    return _register(function, inline=True)


def _register(function: Function, inline: bool) -> Function:
    typed = cache(partial(_translate, function, inline))

    def typer(*arguments: Any) -> Any:
        return typed(arguments).signature

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = typed(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    extending.type_callable(function)(lambda context: wraps(function)(typer))
    extending.lower_builtin(function, types.VarArg(types.Any))(lower)
    return function


def _translate(function: Callable[..., Any], inline: bool, arguments: tuple[Any, ...]) -> Any:
    flags = compiler.Flags()
    cpu_target.options.parse_as_flags(flags, {**_OPTIONS, "no_cpython_wrapper": True})
    flags.no_compile = True
    flags.forceinline = inline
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


def kernel(function: Function) -> Function:
    """Return `function` compiled, for Python and for other compiled code. It releases the GIL.

    Each new type of argument compiles it again, so pass contiguous, writable arrays of doubles.
    """
    dispatcher = _Kernel(function, targetoptions={"nogil": True, **_OPTIONS})
    dispatcher._cache = CodeCache(function)
    return cast(Function, dispatcher)


class _Kernel(CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # A constant argument in compiled code is no reason to compile again.
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock:
            if self._cache.holds(signature, self.targetctx):
                return super().compile(signature)
            _announce(self._cache.folder_to_write() is not None)
            with self._cache.our_turn(), _no_collections():
                return super().compile(signature)


@contextmanager
def _no_collections() -> Iterator[None]:
    """Pause the garbage collector, whose searches among the compiler's objects find little."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@cache
def _announce(kept: bool) -> None:
    often = (
        "This is done once for an installation"
        if kept
        else "Set NUMBA_CACHE_DIR to a folder that you can write to, and it is done only once"
    )
    logging.getLogger("bwcone").warning("bwcone: compiling, for up to 20 s. %s.", often)


# Compiled code calls this for each array that it returns, and crashes if Ctrl-C is raised in there.
# An answer from the cache runs no Python, so it cannot be interrupted.
serialize._numba_unpickle = cache(serialize._numba_unpickle)

if hasattr(os, "register_at_fork"):
    # A child that was forked while another thread compiled would wait for that thread for ever.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )
