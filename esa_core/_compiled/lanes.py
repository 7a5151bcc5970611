"""A few floats that numba treats as one number, so that a kernel sweeps several problems at once.

A value of type `Lanes` lives in a vector register. It has +, −, * and /, lane by lane. How
many lanes a kernel uses is fixed when it is compiled, by the length of its argument `lanes`.
numba's own loop vectoriser cannot keep such sums in registers, and is half as fast here.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

intrinsic: Any = extending.intrinsic  # whose declared type keeps the first, hidden argument

Width = tuple[int, ...]  # only its length counts
Lane = Any  # a value of the type `Lanes`, which exists only in compiled code


class Lanes(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"Lanes{width}")
        self.width = width


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(ir.DoubleType(), lanes.width))


@intrinsic
def spread(_: Any, lanes: Any, value: Any) -> Any:
    """`value` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_constant_undef(signature.return_type)
        for lane in range(len(lanes)):
            vector = builder.insert_element(vector, arguments[1], ir.IntType(32)(lane))
        return vector

    return Lanes(len(lanes))(lanes, types.float64), emit


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any, lanes: Lanes) -> Any:
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [offset])
    return builder.bitcast(first, context.get_value_type(lanes).as_pointer())


@intrinsic
def load(_: Any, lanes: Any, array: Any, offset: Any) -> Any:
    """The floats of a C-ordered array from `array.flat[offset]` on, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(
            context, builder, array, arguments[1], arguments[2], signature.return_type
        )
        return builder.load(address, align=8)

    if array.layout == "C" and array.dtype == types.float64:
        return Lanes(len(lanes))(lanes, array, types.intp), emit


def _shuffle(builder: Any, vector: Any, order: Iterable[int]) -> Any:
    picks = list(order)
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(picks))(picks))


@intrinsic
def load_repeated(_: Any, wide: Any, lanes: Any, array: Any, offset: Any) -> Any:
    """`load`, with each float `len(lanes)` times in a row, until `wide` is filled."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        few = Lanes(len(wide) // len(lanes))
        address = _address(context, builder, array, arguments[2], arguments[3], few)
        order = (lane // len(lanes) for lane in range(len(wide)))
        return _shuffle(builder, builder.load(address, align=8), order)

    if array.layout == "C" and array.dtype == types.float64:
        return Lanes(len(wide))(wide, lanes, array, types.intp), emit


@intrinsic
def tile(_: Any, wide: Any, value: Any) -> Any:
    """The lanes of `value` again and again, until `wide` is filled."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffle(builder, arguments[1], (lane % value.width for lane in range(len(wide))))

    return Lanes(len(wide))(wide, value), emit


@intrinsic
def fold(_: Any, lanes: Any, value: Any) -> Any:
    """Add the upper half of `value` to the lower, until `len(lanes)` are left."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[1]
        while (half := vector.type.count // 2) >= len(lanes):
            lower = _shuffle(builder, vector, range(half))
            vector = builder.fadd(lower, _shuffle(builder, vector, range(half, 2 * half)))
        return vector

    return Lanes(len(lanes))(lanes, value), emit


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(
            arguments[2],
            _address(context, builder, array, arguments[0], arguments[1], value),
            align=8,
        )

    if array.layout == "C" and array.dtype == types.float64:
        return types.void(array, types.intp, value), emit


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Ask for `array.flat[offset]` to be brought into the cache."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(start, [arguments[1]]), cgutils.voidptr_t)
        values = [address, *map(ir.IntType(32), (0, 3, 1))]  # to be read, soon, as data
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), values
        )

    return types.void(array, types.intp), emit


def _lanewise(instruction: Callable[..., Any]) -> Any:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return a(a, a), lambda context, builder, signature, values: instruction(builder, *values)

    return apply


def _builtin(name: str) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [value.type for value in values])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return emit


@intrinsic
def muladd(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, in one instruction where the processor has it."""
    return a(a, a, a), _builtin(f"llvm.fmuladd.v{a.width}f64")


@intrinsic
def root(_: Any, a: Any) -> Any:
    """The square root."""
    return a(a), _builtin(f"llvm.sqrt.v{a.width}f64")


@intrinsic
def any_positive(_: Any, a: Any) -> Any:
    """Is some lane above 0?"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(">", values[0], ir.Constant(values[0].type, None))
        bits = ir.IntType(a.width)
        return builder.icmp_unsigned("!=", builder.bitcast(above, bits), bits(0))

    return types.boolean(a), emit


larger = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


def _define(symbol: Any, instruction: Callable[..., Any]) -> None:
    apply = _lanewise(instruction)
    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, Lanes) else None)


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
