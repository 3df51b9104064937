"""Sixteen floats as one value, for compiled loops only.

Numba vectorises a filter only by keeping its sums in memory. As lanes they stay in registers, and LLVM maps
them to whatever vectors the processor has. Every lane gets the same operations in the same order, so no
result depends on where a packet was cut. As elsewhere in compiled code, no bounds are checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), LANES))


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    if array_type.layout != "C":
        raise TypeError("lanes need a contiguous array")
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(_Lanes(array_type.dtype))
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """array[start : start + LANES]"""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=1)

    return _Lanes(array.dtype)(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """array[start : start + LANES] = lanes"""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=1)

    return types.none(array, types.intp, _Lanes(array.dtype)), emit


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        empty = context.get_value_type(signature.return_type)(None)
        first = builder.insert_element(empty, values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), LANES)(None))

    return _Lanes(number)(number), emit


@intrinsic
def widen(_: Any, lanes: Any) -> Any:
    """From single to double precision."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fpext(values[0], context.get_value_type(signature.return_type))

    return _Lanes(types.float64)(lanes), emit


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one step where the processor can."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [value.type for value in values])
        name = f"llvm.fmuladd.v{LANES}f{a.dtype.bitwidth}"
        return builder.call(get_or_insert_function(builder.module, kind, name), values)

    return a(a, a, a), emit


def _lane_by_lane(function: Callable[..., Any], instruction: Callable[[Any, Any, Any], Any]) -> None:
    @type_callable(function)
    def _(_: Any) -> Any:
        return lambda a, b: a if isinstance(a, _Lanes) and a == b else None

    @lower_builtin(function, _Lanes, _Lanes)
    def _(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return instruction(builder, *values)


_lane_by_lane(operator.add, ir.IRBuilder.fadd)
_lane_by_lane(operator.sub, ir.IRBuilder.fsub)
_lane_by_lane(operator.mul, ir.IRBuilder.fmul)


def _extreme(comparison: str) -> tuple[Any, Any]:
    """Of two values lane by lane, and across the lanes of one. Either may pass over NaN."""

    def pick(builder: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)

    @intrinsic
    def of_two(_: Any, a: Any, b: Any) -> Any:
        return a(a, a), lambda context, builder, signature, values: pick(builder, *values)

    @intrinsic
    def across(_: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            (rest,) = values
            while half := rest.type.count // 2:
                positions = ir.VectorType(ir.IntType(32), half)
                halves = [positions(list(range(start, start + half))) for start in (0, half)]
                rest = pick(builder, *(builder.shuffle_vector(rest, rest, part) for part in halves))
            return builder.extract_element(rest, ir.IntType(32)(0))

        return lanes.dtype(lanes), emit

    return of_two, across


lesser, least = _extreme("<")
greater, greatest = _extreme(">")
