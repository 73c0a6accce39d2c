"""Eight numbers at a time, for kernels.

The compiler would vectorise a sum only if it were free to reorder it, and the bits would then depend on the
processor. Here the order is fixed in the source, and LLVM maps the eight lanes onto whatever registers there are.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)  # type: ignore[no-untyped-call]


_LANES = _LanesType()
_ARRAY = types.float64[::1]
_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic


def _address(context: Any, builder: Any, array: Any, index: Any) -> Any:
    first = context.make_array(_ARRAY)(context, builder, array).data
    return builder.bitcast(builder.gep(first, [index]), _VECTOR.as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), order))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index : index + WIDTH], unchecked."""
    return _LANES(_ARRAY, types.intp), lambda c, b, _, args: b.load(_address(c, b, *args), align=8)


@_intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, *args[:2]), align=8)

    return types.void(_ARRAY, types.intp, _LANES), emit


@_intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return _shuffle(builder, builder.insert_element(_VECTOR(None), args[0], ir.IntType(32)(0)), [0] * WIDTH)

    return _LANES(types.float64), emit


@_intrinsic
def if_above(_: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """`then if value > limit else otherwise`, in each lane."""
    return _LANES(*[_LANES] * 4), lambda _, b, __, args: b.select(b.fcmp_ordered(">", *args[:2]), *args[2:])


def _lane_by_lane(combine: Callable[..., Any]) -> Callable[..., Any]:
    def typed(_: Any, a: Any, b: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda _, builder, __, args: combine(builder, *args)

    return _intrinsic(typed)


def _across_lanes(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        vector = args[0]
        for distance in (4, 2, 1):
            vector = combine(builder, vector, _shuffle(builder, vector, [lane ^ distance for lane in range(WIDTH)]))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return _intrinsic(lambda _, lanes: (types.float64(_LANES), emit))


def _define_operator(symbol: Any, combine: Callable[..., Any]) -> None:
    operation = _lane_by_lane(combine)
    overload(symbol)(lambda a, b: (lambda a, b: operation(a, b)) if a == b == _LANES else None)


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
larger = _lane_by_lane(_larger)
smaller = _lane_by_lane(_smaller)
total = _across_lanes(ir.IRBuilder.fadd)
largest = _across_lanes(_larger)
smallest = _across_lanes(_smaller)
