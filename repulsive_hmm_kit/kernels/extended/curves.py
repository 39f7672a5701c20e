"""The curves of `streams.parts` and their derivatives, for eight numbers at once."""

import math
from typing import Any

from ...streams.parts import EXP, IDENTITY, LOG, LOG_1P_SQUARE, SOFTPLUS, SQUARE
from ...support.compilation import inner
from .. import simd

_LARGEST_EXPONENT = 300.0  # A density of exp(-exp(300)) is 0 already.
_SHIFT = 8  # Stirling's series is good to 1e-12 from here on.
_STIRLING = (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_ITS_DERIVATIVE = (-1 / 132, 1 / 240, -1 / 252, 1 / 120, -1 / 12)
# Φ(-x) exp(x² / 2) (x + 5) in powers of (x - 5) / (x + 5), fitted at Chebyshev's nodes to 1e-12.
_NORMAL_TAIL = (
    *(-7.609684995527361e-07, -2.415317604807134e-06, 4.68576288146943e-06, 1.6712019341198997e-05),
    *(-5.01952232896057e-05, -5.95111423585199e-05, 5.450275010585139e-4, -7.978096589980755e-4),
    *(-0.0029933958419165797, 0.020795055491671113, -0.06911863742439484, 0.16502036713499452),
    *(-0.3135331566988388, 0.4953056159396379, -0.6653825028900915, 0.7691930497502191),
)


@inner
def _polynomial(coefficients: tuple[float, ...], x: Any) -> Any:
    total = simd.repeat(0.0)
    for coefficient in coefficients:
        total = simd.multiply_add(total, x, simd.repeat(coefficient))
    return total


@inner
def _log_gamma(x: Any) -> Any:
    product, one = simd.repeat(1.0), simd.repeat(1.0)
    for _ in range(_SHIFT):
        product, x = product * x, x + one
    leading = (x - simd.repeat(0.5)) * simd.log(x) - x + simd.repeat(0.5 * math.log(math.tau))
    return leading + _polynomial(_STIRLING, one / (x * x)) / x - simd.log(product)


@inner
def _digamma(x: Any) -> Any:
    total, one = simd.repeat(0.0), simd.repeat(1.0)
    for _ in range(_SHIFT):
        total, x = total - one / x, x + one
    inverse_square = one / (x * x)
    series = _polynomial(_ITS_DERIVATIVE, inverse_square) * inverse_square
    return total + simd.log(x) - simd.repeat(0.5) / x + series


@inner
def normal_below(z: Any) -> tuple[Any, Any]:
    """Return exp(-z² / 2), and the standard normal distribution function."""
    zero, one, five = simd.repeat(0.0), simd.repeat(1.0), simd.repeat(5.0)
    size, bell = simd.maximum(z, zero - z), simd.exp(simd.repeat(-0.5) * z * z)
    inverse = one / (size + five)
    x, odd, even = (size - five) * inverse, zero, zero
    for k in range(0, len(_NORMAL_TAIL), 2):  # Two sums at once, since each waits on itself.
        odd = simd.multiply_add(odd, x * x, simd.repeat(_NORMAL_TAIL[k]))
        even = simd.multiply_add(even, x * x, simd.repeat(_NORMAL_TAIL[k + 1]))
    tail = bell * inverse * simd.multiply_add(odd, x, even)
    return bell, tail + simd.at_most(zero, z) * (one - tail - tail)


@inner
def height(curve: int, x: Any) -> Any:
    """Return a curve's values. They are finite even at 0, where a missing row puts them."""
    if curve == EXP:
        return simd.exp(simd.minimum(x, simd.repeat(_LARGEST_EXPONENT)))
    if curve in (IDENTITY, SQUARE):
        return x if curve == IDENTITY else x * x
    zero, one = simd.repeat(0.0), simd.repeat(1.0)
    if curve == SOFTPLUS:
        return simd.maximum(x, zero) + simd.log(one + simd.exp(simd.minimum(x, zero - x)))
    if curve == LOG_1P_SQUARE:
        return simd.log(one + x * x)
    return simd.log(x) if curve == LOG else _log_gamma(x)


@inner
def slope(curve: int, x: Any, heights: Any) -> Any:
    """Return a curve's derivative, given its `heights` at `x`."""
    if curve == EXP:
        return heights
    if curve in (IDENTITY, SQUARE):
        return simd.repeat(1.0) if curve == IDENTITY else x + x
    if curve == SOFTPLUS:
        return simd.exp(x - heights)
    if curve == LOG_1P_SQUARE:
        return (x + x) / (simd.repeat(1.0) + x * x)
    x = simd.maximum(x, simd.repeat(1e-100))
    return simd.repeat(1.0) / x if curve == LOG else _digamma(x)
