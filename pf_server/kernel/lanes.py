"""An LLVM vector type for Numba: one number per candidate.

A `Lanes` value holds WIDTH floats, single or double, and has the arithmetic and comparison
operators; a scalar operand is broadcast. A comparison gives a `Mask`. In memory, lanes are the
last axis of a C-ordered array. LLVM splits the vector to fit whatever registers the CPU has.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8

# For annotations only: Numba infers the real types.
Lanes: TypeAlias = Any
Mask: TypeAlias = Any
Pair: TypeAlias = Any  # two Lanes: a complex number, or an (angle, magnitude) step
Block: TypeAlias = Any  # four Lanes: a 2×2 matrix by rows

_I32 = ir.IntType(32)
_ELEMENTS = {
    types.float64: ir.DoubleType(),
    types.float32: ir.FloatType(),
    types.boolean: ir.IntType(1),
}


class _Vector(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _llvm(vector))


_DOUBLE = _Vector(types.float64)
_MASK = _Vector(types.boolean)


def _llvm(vector: _Vector) -> ir.VectorType:
    return ir.VectorType(_ELEMENTS[vector.dtype], WIDTH)


def _convert(context: Any, builder: Any, value: Any, source: Any, target: _Vector) -> Any:
    """Broadcast a scalar, or change a vector's precision."""
    if source == target:
        return value
    if isinstance(source, _Vector):
        change = builder.fpext if target == _DOUBLE else builder.fptrunc
        return change(value, _llvm(target))
    scalar = context.cast(builder, value, source, target.dtype)
    first = builder.insert_element(ir.Constant(_llvm(target), None), scalar, _I32(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_I32, WIDTH), None))


def _common(*operands: Any) -> _Vector | None:
    """The one vector type among the operands; precisions are never mixed silently."""
    vectors = {operand for operand in operands if isinstance(operand, _Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    vector = _common(*kinds) or _DOUBLE
    return [_convert(context, builder, v, k, vector) for v, k in zip(values, kinds, strict=True)]


def _binary(functions: tuple, emit: Callable[..., Any], result: _Vector | None = None) -> None:
    def typer(context: Any) -> Callable[..., Any]:
        return lambda a, b: _common(a, b) and (result or _common(a, b))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_operands(context, builder, signature.args, values))

    for function in functions:
        type_callable(function)(typer)
        for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(function, *kinds)(lower)


def _unary(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: lambda a: _common(a))
    lower_builtin(function, _Vector)(lambda context, builder, _, values: emit(builder, values[0]))


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _extreme(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        bits = 64 if value.type.element == ir.DoubleType() else 32
        kind = ir.FunctionType(value.type, [value.type])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v8f{bits}")
        return builder.call(function, [value])

    return emit


def larger(a: Lanes, b: Lanes) -> Lanes:
    """Per lane, a if a > b, else b."""


def smaller(a: Lanes, b: Lanes) -> Lanes:
    """Per lane, a if a < b, else b."""


def sqrt(a: Lanes) -> Lanes:
    """Per lane, the square root."""


def rint(a: Lanes) -> Lanes:
    """Per lane, the nearest whole number."""


_binary((operator.add, operator.iadd), _arithmetic("fadd"))
_binary((operator.sub, operator.isub), _arithmetic("fsub"))
_binary((operator.mul, operator.imul), _arithmetic("fmul"))
_binary((operator.truediv,), _arithmetic("fdiv"))
_binary((operator.and_, operator.iand), lambda builder, a, b: builder.and_(a, b))
_binary((operator.or_, operator.ior), lambda builder, a, b: builder.or_(a, b))
_binary((operator.lt,), _comparison("<"), _MASK)
_binary((operator.le,), _comparison("<="), _MASK)
_binary((operator.gt,), _comparison(">"), _MASK)
_binary((operator.eq,), _comparison("=="), _MASK)
_binary((larger,), _extreme(">"))
_binary((smaller,), _extreme("<"))
_unary(operator.neg, lambda builder, a: builder.fneg(a))
_unary(operator.invert, lambda builder, a: builder.not_(a))
_unary(abs, _llvm_function("fabs"))
_unary(sqrt, _llvm_function("sqrt"))
_unary(rint, _llvm_function("rint"))


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """A number, or single-precision lanes, as double-precision lanes; a bool as a mask."""
    vector = _MASK if isinstance(value, types.Boolean) else _DOUBLE
    return vector(value), lambda c, b, s, values: _convert(c, b, values[0], s.args[0], vector)


@intrinsic
def like(typing: Any, array: Any, value: Any) -> Any:
    """A number or lanes, in the precision of `array`."""
    vector = _Vector(array.dtype)
    return vector(array, value), lambda c, b, s, v: _convert(c, b, v[1], s.args[1], vector)


@intrinsic
def where(typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Per lane, `yes` if the mask is set, else `no`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choices = _operands(context, builder, signature.args[1:], values[1:])
        return builder.select(values[0], *choices)

    return (_common(yes, no) or _DOUBLE)(_MASK, yes, no), emit


@intrinsic
def anywhere(typing: Any, mask: Any) -> Any:
    """Whether the mask is set in any lane."""
    bits = ir.IntType(WIDTH)
    return types.boolean(_MASK), lambda c, b, s, v: b.icmp_unsigned(
        "!=", b.bitcast(v[0], bits), bits(0)
    )


@intrinsic
def lane(typing: Any, vector: Any, index: Any) -> Any:
    """The value in one lane."""
    return vector.dtype(vector, types.intp), lambda c, b, s, v: b.extract_element(v[0], v[1])


@intrinsic
def gather(typing: Any, array: Any, offsets: Any, index: Any) -> Any:
    """Per lane, `array.flat[offsets[lane] + index]`. It need not be aligned, as in a request."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, starts = (context.make_array(signature.args[k])(context, builder, values[k]).data
                        for k in (0, 1))  # fmt: skip
        column = builder.gep(data, [values[2]])
        result = ir.Constant(_llvm(_DOUBLE), None)
        for k in map(_I32, range(WIDTH)):
            place = builder.gep(column, [builder.load(builder.gep(starts, [k]))])
            value = builder.load(place, align=1)
            result = builder.insert_element(result, value, k)
        return result

    return _DOUBLE(array, offsets, types.intp), emit


def _pointers(context: Any, builder: Any, array: Any, values: Any, count: int) -> list[Any]:
    data = context.make_array(array)(context, builder, values[0]).data
    first = builder.gep(data, [builder.mul(values[1], values[1].type(count * WIDTH))])
    first = builder.bitcast(first, _llvm(_Vector(array.dtype)).as_pointer())
    return [builder.gep(first, [_I32(k)]) for k in range(count)]


def _loader(count: int) -> Any:
    def load(typing: Any, array: Any, index: Any) -> Any:
        vector = _Vector(array.dtype)
        result = types.UniTuple(vector, count) if count > 1 else vector

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointers = _pointers(context, builder, array, values, count)
            parts = [builder.load(pointer, align=32) for pointer in pointers]
            return context.make_tuple(builder, result, parts) if count > 1 else parts[0]

        return result(array, types.intp), emit

    return intrinsic(load)


@intrinsic
def factor_block(typing: Any, array: Any, index: Any) -> Any:
    """As `load_block`; but an array of shape (blocks, 4) holds scalars, the same in all lanes."""
    vector = _Vector(array.dtype)
    result = types.UniTuple(vector, 4)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if array.ndim == 1:
            parts = [
                builder.load(p, align=32) for p in _pointers(context, builder, array, values, 4)
            ]
        else:
            data = context.make_array(array)(context, builder, values[0]).data
            first = builder.gep(data, [builder.mul(values[1], values[1].type(4))])
            scalars = [builder.load(builder.gep(first, [_I32(k)])) for k in range(4)]
            parts = [_convert(context, builder, x, array.dtype, vector) for x in scalars]
        return context.make_tuple(builder, result, parts)

    return result(array, types.intp), emit


def _storer(count: int) -> Any:
    def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kinds = list(signature.args[2]) if count > 1 else [signature.args[2]]
            parts = cgutils.unpack_tuple(builder, values[2]) if count > 1 else [values[2]]
            pointers = _pointers(context, builder, array, values, count)
            for kind, part, pointer in zip(kinds, parts, pointers, strict=True):
                part = _convert(context, builder, part, kind, _Vector(array.dtype))
                builder.store(part, pointer, align=32)
            return context.get_dummy_value()

        return types.none(array, types.intp, value), emit

    return intrinsic(store)


# load(array, i) and store(array, i, value) move array[i]: Lanes, a Pair or a Block. The array must
# be aligned to 32 bytes. A store converts to the array's precision.
load, load_pair, load_block = map(_loader, (1, 2, 4))
store, store_pair, store_block = map(_storer, (1, 2, 4))
