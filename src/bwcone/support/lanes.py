"""Eight numbers that compiled code treats as one, so that it uses the CPU's vector instructions.

`in_lanes(array)` views an array's last axis in groups of eight. An item of the view takes part in
arithmetic like a float, and a float beside it is repeated in every lane. Loops that are written
for one mode thus solve eight. The compiler does not find this by itself in loops so short.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typeconv import Conversion

from bwcone.support.compiler import inner

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Float) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float) else None


_lanes = _LanesType("Lanes")


@extending.register_model(_LanesType)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), LANES)(order))


@extending.lower_cast(types.Float, _LanesType)
def _repeat(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * LANES)


def _define(instruction: str, *operators: Any) -> None:
    def typer(context: Any) -> Any:
        return lambda a, b: _lanes if _lanes in (a, b) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        a, b = (context.cast(builder, value, kind, _lanes) for value, kind in pairs)
        return getattr(builder, instruction)(a, b, flags=("contract",))

    for one in operators:
        extending.type_callable(one)(typer)
        for kinds in ((_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)):
            extending.lower_builtin(one, *kinds)(lower)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv, operator.itruediv)


@inner
def padded(count: int) -> int:
    """Return `count`, rounded up to whole groups of lanes."""
    return (count + LANES - 1) // LANES * LANES


@extending.intrinsic
def in_every_lane(context: Any, number: Any) -> Any:
    """Return lanes that all hold `number`."""
    return _lanes(_lanes), lambda context, builder, signature, arguments: arguments[0]


def in_lanes(array: Any) -> Any:
    """Return a view of contiguous floats whose last axis has a `padded` length."""
    return array.reshape(*array.shape[:-1], -1, LANES)


@extending.type_callable(in_lanes)
def _type_view(context: Any) -> Any:
    def typer(array: Any) -> Any:
        if array.dtype == types.float64 and array.layout == "C":
            return types.Array(_lanes, array.ndim, "C", aligned=False)
        return None

    return typer


@extending.lower_builtin(in_lanes, types.Array)
def _view(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    view = context.make_array(signature.return_type)(context, builder)
    shape, strides = (cgutils.unpack_tuple(builder, part) for part in (array.shape, array.strides))
    size = context.get_constant(types.intp, 8 * LANES)
    context.populate_array(
        view,
        data=builder.bitcast(array.data, view.data.type),
        shape=[*shape[:-1], builder.udiv(shape[-1], size.type(LANES))],
        strides=[*strides[:-1], size],
        itemsize=size,
        meminfo=array.meminfo,
    )
    if context.enable_nrt:
        context.nrt.incref(builder, signature.return_type, view._getvalue())
    return view._getvalue()


@extending.intrinsic
def lane_sum(context: Any, lanes: Any) -> Any:
    """Return the sum of the eight numbers."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for half in (4, 2, 1):
            swapped = _shuffled(builder, vector, [i ^ half for i in range(LANES)])
            vector = builder.fadd(vector, swapped)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(_lanes), lower


@extending.intrinsic(prefer_literal=True)
def scratch(context: Any, rows: Any, columns: Any) -> Any:
    """Return a small matrix of lanes, of constant shape, for use within the calling function.

    It is on the stack, so the compiler can keep it in registers.
    """
    if not all(isinstance(length, types.IntegerLiteral) for length in (rows, columns)):
        return None
    kind, shape = types.Array(_lanes, 2, "C"), (rows.literal_value, columns.literal_value)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        matrix = context.make_array(kind)(context, builder)
        context.populate_array(
            matrix,
            data=cgutils.alloca_once(builder, _VECTOR, size=shape[0] * shape[1]),
            shape=[context.get_constant(types.intp, length) for length in shape],
            strides=[context.get_constant(types.intp, 8 * LANES * n) for n in (shape[1], 1)],
            itemsize=8 * LANES,
            meminfo=None,
        )
        return matrix._getvalue()

    return kind(rows, columns), lower
