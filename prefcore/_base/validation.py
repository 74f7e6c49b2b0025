"""Check the numbers that users pass in."""

import math
from decimal import Decimal
from numbers import Integral, Rational, Real

import numpy as np
from numpy.typing import ArrayLike

from prefcore._base.arrays import Reals
from prefcore.errors import ModelError, shortened


def as_real(value: object, name: str) -> float:
    if not isinstance(value, Real | Decimal):
        raise ModelError(f"{name} must be a number, not {shortened(repr(value))}")
    try:
        number = float(value)
    except (OverflowError, ValueError):
        raise ModelError(f"{name} is not within the range of a float") from None
    if math.isnan(number):
        raise ModelError(f"{name} must be a number, not NaN")
    return number


def as_count(value: object, name: str, kind: str = "from 0") -> int:
    if not isinstance(value, Integral) or value < 0:
        raise ModelError(f"{name} must be a whole number {kind}, not {shortened(repr(value))}")
    return int(value)


def as_positive(value: object, name: str) -> float:
    if not (number := as_real(value, name)) > 0:
        raise ModelError(f"{name} must be positive, not {value!r}")
    return number


def as_vector(weights: ArrayLike, size: int) -> Reals:
    try:
        vector = np.asarray(weights).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise ModelError(f"the weights must be numbers, not {shortened(repr(weights))}") from None
    if vector.shape != (size,):
        raise ModelError(f"expected {size:,} weights in a row, not the shape {vector.shape}")
    return vector


def log_weight(weight: object, factor: object) -> float:
    """From exactly one of the two. A factor of zero is a weight of -inf."""
    if (weight is None) == (factor is None):
        raise ModelError("give either a weight or a factor; a statement that must hold goes to require()")
    result = as_real(weight, "a weight") if factor is None else _log_factor(factor)
    if result == math.inf:
        raise ModelError("a weight or factor must be finite; a statement that must hold goes to require()")
    return result


def _log_factor(factor: object) -> float:
    """Whole numbers, fractions and decimals may be beyond the range of a float."""
    if isinstance(factor, Decimal) and factor.is_finite() and factor > 0:
        return float(factor.ln())
    if isinstance(factor, Rational) and int(factor.numerator) > 0:
        return math.log(factor.numerator) - math.log(factor.denominator)
    number = as_real(factor, "a factor")
    if number < 0:
        raise ModelError(f"a factor cannot be negative, as {number!r} is")
    return math.log(number) if number else -math.inf
