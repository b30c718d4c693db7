"""Lets a kernel call the machine code that another kernel already has.

Numba would copy the other kernel into its caller, and compile all of it again. Here the caller
knows only a symbol, which must be published in each process before the caller is loaded.
"""

import hashlib
from collections.abc import Callable
from copy import copy
from typing import Any

from llvmlite import binding

#: A kernel's name and the types of its arguments
Call = tuple[str, tuple[Any, ...]]

#: What gives each kernel's dispatcher, by the kernel's name
DISPATCHERS: dict[str, Callable[[], Any]] = {}
_published: dict[str, Call] = {}


def compiled(name: str, arguments: tuple[Any, ...]) -> Any:
    """Return Numba's result of compiling or loading a kernel for these types of `arguments`."""
    dispatcher = DISPATCHERS[name]()
    dispatcher.compile(arguments)
    return dispatcher.overloads[arguments]


def publish(name: str, arguments: tuple[Any, ...]) -> Any:
    """Give a kernel's code a symbol that is the same in every process, and describe that."""
    result = compiled(name, arguments)
    described = copy(result.fndesc)
    symbol = f"{name}.{hashlib.sha256(str(arguments).encode()).hexdigest()[:20]}"
    address = result.library.get_pointer_to_function(described.mangled_name)
    if not address:
        raise LookupError(f"{name} has no machine code")
    binding.add_symbol(symbol, address)
    _published[symbol] = (name, arguments)
    described.mangled_name = symbol
    return described


def calls_in(code: bytes) -> list[Call]:
    """Return what must be published before `code` is loaded."""
    return [call for symbol, call in _published.items() if symbol.encode() in code]
