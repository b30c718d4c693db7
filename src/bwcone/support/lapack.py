"""SciPy's LAPACK routines, for compiled code.

Each takes one tuple of LAPACK's own arguments, less the last, and returns that one (INFO). Letters
are given by their codes. LAPACK reads our matrices as their transposes.
"""

from typing import Any

from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils


def _routine(name: str) -> Any:
    # Cached code finds the routine by this name, wherever this process has loaded it.
    symbol = f"bwcone_{name}"
    address = extending.get_cython_function_address("scipy.linalg.cython_lapack", name)
    binding.add_symbol(symbol, address)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def pointer(value: Any, kind: Any) -> Any:
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value).data
            return cgutils.alloca_once_value(builder, builder.trunc(value, ir.IntType(32)))

        values = cgutils.unpack_tuple(builder, arguments[0])
        info = cgutils.alloca_once_value(builder, ir.IntType(32)(0))
        pointers = [*map(pointer, values, signature.args[0]), info]
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        function = cgutils.get_or_insert_function(builder.module, kind, symbol)
        builder.call(function, [builder.bitcast(one, cgutils.voidptr_t) for one in pointers])
        return builder.load(info)

    return extending.intrinsic(lambda context, arguments: (types.int32(arguments), lower))


dgees = _routine("dgees")
dgesv = _routine("dgesv")
zgbsv = _routine("zgbsv")
