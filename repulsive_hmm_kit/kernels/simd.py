"""Eight floats handled as one value, so that a kernel treats eight rows per instruction.

numba vectorises few loops by itself, and has no vectorised exp. LLVM
lowers these vectors to whatever the processor has. Offsets are flat and are not checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from ..support.compilation import borrowing, inner, intrinsic

WIDTH = 8
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)
_EXP_IS_ZERO_BELOW = -300.0  # Keeps products clear of denormal numbers, which are slow.
_LOG_IS_FLAT_BELOW = 1e-300
# The coefficients of r^0 to r^9 in exp(r), for |r| <= log(2) / 2. They interpolate (exp(r) - 1) / r
# at Chebyshev's nodes, which takes two terms fewer than Taylor's series.
_EXP_SERIES = (
    *(1.0, 1.0, 0.49999999999797773, 0.1666666666664829, 0.0416666668910917, 8.333333353729431e-3),
    *(1.3888821650717667e-3, 1.9841208732484112e-4, 2.4876178959099086e-5, 2.7625115603151363e-6),
)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Vector")


_VECTOR = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


def _broadcast(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INDICES(None))


def _multiply_add(builder: Any, *operands: Any) -> Any:
    function_type = ir.FunctionType(_FLOATS, [_FLOATS] * 3)
    name = f"llvm.fmuladd.v{WIDTH}f64"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, function_type, name), operands
    )


def _larger(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def _exponential(builder: Any, x: Any) -> Any:
    """exp(x) = 2^k exp(r) with |r| <= log(2) / 2, and exp(r) by a series, to 5e-14."""

    def constant(number: float) -> Any:
        return _FLOATS([number] * WIDTH)

    rounder = constant(1.5 * 2**52 + 1023)  # Adding it leaves k + 1023 in the lowest bits.
    shifted = _multiply_add(builder, x, constant(1 / math.log(2)), rounder)
    rest = _multiply_add(builder, builder.fsub(shifted, rounder), constant(-math.log(2)), x)
    square = builder.fmul(rest, rest)
    even, odd = map(constant, _EXP_SERIES[-2:])
    for order in range(len(_EXP_SERIES) - 4, -1, -2):
        even = _multiply_add(builder, even, square, constant(_EXP_SERIES[order]))
        odd = _multiply_add(builder, odd, square, constant(_EXP_SERIES[order + 1]))
    power = builder.shl(builder.bitcast(shifted, _INTEGERS), _INTEGERS([52] * WIDTH))
    result = builder.fmul(_multiply_add(builder, odd, rest, even), builder.bitcast(power, _FLOATS))
    vanishes = builder.fcmp_ordered("<", x, constant(_EXP_IS_ZERO_BELOW))
    return builder.select(vanishes, constant(0.0), result)


def _logarithm(builder: Any, x: Any) -> Any:
    """log(x) = k log(2) + 2 atanh((m - 1) / (m + 1)), where x = 2^k m and m is near 1."""

    def constant(number: float) -> Any:
        return _FLOATS([number] * WIDTH)

    bits = builder.bitcast(_larger(builder, constant(_LOG_IS_FLAT_BELOW), x), _INTEGERS)
    shift = _INTEGERS([52] * WIDTH)
    least = _INTEGERS([int(np.float64(0.5**0.5).view(np.int64))] * WIDTH)
    power = builder.ashr(builder.sub(bits, least), shift)
    near_one = builder.bitcast(builder.sub(bits, builder.shl(power, shift)), _FLOATS)
    ratio = builder.fdiv(builder.fsub(near_one, constant(1)), builder.fadd(near_one, constant(1)))
    square, series = builder.fmul(ratio, ratio), constant(2 / 19)
    for order in range(17, 0, -2):
        series = _multiply_add(builder, series, square, constant(2 / order))
    whole = builder.sitofp(builder.trunc(power, _INDICES), _FLOATS)
    return _multiply_add(builder, whole, constant(math.log(2)), builder.fmul(series, ratio))


@intrinsic
def load(typing_context: Any, array: Any, offset: Any) -> Any:
    """Read eight numbers from `offset` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # LLVM does not unroll a loop that holds assembly, even none. Ours are too short to gain.
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
        pointer = _element(context, builder, signature, arguments)
        return builder.load(builder.bitcast(pointer, _FLOATS.as_pointer()), align=8)

    return _VECTOR(array, types.intp), generate


@intrinsic
def gather(typing_context: Any, array: Any, offset: Any, gap: Any) -> Any:
    """Read eight numbers that lie `gap` apart, from `offset` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, vector = _element(context, builder, signature, arguments), _FLOATS(None)
        for index in range(WIDTH):
            vector = builder.insert_element(vector, builder.load(pointer), ir.IntType(32)(index))
            pointer = builder.gep(pointer, [arguments[2]])
        return vector

    return _VECTOR(array, types.intp, types.intp), generate


@intrinsic
def store(typing_context: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write eight numbers from `offset` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _element(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(pointer, _FLOATS.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, _VECTOR), generate


@intrinsic
def all_above(typing_context: Any, vector: Any, level: Any) -> Any:
    """Say whether every element exceeds `level`, which NaN does not."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        above = builder.fcmp_ordered(">", arguments[0], _broadcast(builder, arguments[1]))
        bits = builder.bitcast(above, ir.IntType(WIDTH))
        return builder.icmp_unsigned("==", bits, bits.type(2**WIDTH - 1))

    return types.boolean(_VECTOR, types.float64), generate


@intrinsic
def repeat_at(typing_context: Any, array: Any, offset: Any) -> Any:
    """Fill a vector with the number at `offset`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _broadcast(builder, builder.load(_element(context, builder, signature, arguments)))

    return _VECTOR(array, types.intp), generate


@intrinsic
def repeat(typing_context: Any, number: Any) -> Any:
    """Fill a vector with `number`."""
    return _VECTOR(types.float64), lambda context, builder, _, given: _broadcast(builder, given[0])


@intrinsic
def multiply_add(typing_context: Any, first: Any, second: Any, addend: Any) -> Any:
    """Return ``first * second + addend``."""
    signature = _VECTOR(_VECTOR, _VECTOR, _VECTOR)
    return signature, lambda context, builder, _, given: _multiply_add(builder, *given)


@intrinsic
def exp(typing_context: Any, vector: Any) -> Any:
    """Return the exponential of elements that are at most 700."""
    return _VECTOR(_VECTOR), lambda context, builder, _, given: _exponential(builder, given[0])


@intrinsic
def log(typing_context: Any, vector: Any) -> Any:
    """Return the logarithm. That of 0 is finite, so that a weight of 0 cancels it."""
    return _VECTOR(_VECTOR), lambda context, builder, _, given: _logarithm(builder, given[0])


def _elementwise(combine: Callable[..., Any]) -> Any:
    @intrinsic
    def operation(typing_context: Any, first: Any, second: Any) -> Any:
        return _VECTOR(_VECTOR, _VECTOR), lambda context, builder, _, given: combine(
            builder, *given
        )

    return operation


@intrinsic
def total(typing_context: Any, vector: Any) -> Any:
    """Add up the elements."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        for stride in (4, 2, 1):
            partners = _INDICES([index ^ stride for index in range(WIDTH)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(_VECTOR), generate


def _define_operator(symbol: Any, instruction: str) -> None:
    operation = _elementwise(lambda builder, *given: getattr(builder, instruction)(*given))

    @overload(symbol)
    def _(first: Any, second: Any) -> Any:
        def apply(first: Any, second: Any) -> Any:
            return operation(first, second)

        return apply if first == _VECTOR == second else None


def _indicator(comparison: str) -> Any:
    """Make a comparison that gives 1 where it holds, and 0 elsewhere."""
    return _elementwise(
        lambda builder, a, b: builder.select(
            builder.fcmp_ordered(comparison, a, b), _FLOATS([1.0] * WIDTH), _FLOATS(None)
        )
    )


equal, at_most = _indicator("=="), _indicator("<=")
maximum = _elementwise(_larger)
minimum = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@inner
def padded(count: int) -> int:
    """Round `count` up to whole vectors."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


@inner
def aligned_empty(count: int) -> np.ndarray:
    """Make room for at least `count` numbers, so that no vector straddles two cache lines."""
    buffer = np.empty(count + WIDTH)
    return buffer[-(np.int64(buffer.ctypes.data) // 8) % WIDTH :]


@borrowing
def are_close(first: np.ndarray, at: int, second: np.ndarray, count: int, share: float) -> bool:
    """Say whether `count` numbers from `at` on are those of `second`, to a `share` of each."""
    for k in range(0, count, WIDTH):
        a, b = load(first, at + k), load(second, k)
        if not all_above(repeat(share) * (a + b) - maximum(a - b, b - a), -_LOG_IS_FLAT_BELOW):
            return False
    return True
