"""The weight of those outcomes of many independent pairs whose counts are within bounds: polynomials' coefficients."""

import math

import numpy as np

from prefcore._base.arrays import Mask
from prefcore._kernels.relational import series as kernel
from prefcore.relational.lifting.signed.balls import Balls, Wholes, new_run, numbered, reciprocals

BLOCK_TERMS = 1 << 18
OPERATIONS_A_POWER = 12  # of one number, by squaring
OPERATIONS_A_TERM = 3  # in Miller's recurrence


class Product:
    """A product of powers of `factors` [factor, outcome], in which an outcome counts as counts[outcome, variable].

    It is cut off above highest[variable].
    """

    def __init__(self, factors: Balls, counts: Wholes, highest: Wholes) -> None:
        self._highest = highest
        self._shape = tuple(int(top) + 1 for top in highest)
        self.size = math.prod(self._shape)
        strides = np.array([math.prod(self._shape[at + 1 :]) for at in range(len(highest))], object)
        is_inside = (counts <= highest).all(axis=1)
        terms = [int(own @ strides) for own in counts[is_inside].astype(object)]
        self._terms = sorted({0, *terms})  # the places of those that the factors can have
        columns = np.full(len(counts), -1)
        columns[is_inside] = [self._terms.index(term) for term in terms]
        width = len(self._terms)
        places = np.where(is_inside, np.arange(len(factors))[:, None] * width + columns, -1)
        factors = factors.sums(places, len(factors) * width).reshape(len(factors), width)
        self.numbers, lasts = numbered(factors.residues)  # the same for equal factors
        self._factors = factors[lasts]
        self._is_constant = self._factors.is_zero[:, 1:].all(axis=1)

    def operations(self, states: float, wanted: float) -> float:
        """For so many rows of exponents, with so many terms wanted in each."""
        size = float(min(self.size, 10**100))
        varying = int((~self._is_constant).sum())
        products = max(varying - 2, 0) * size**2 / 2 + min(max(varying - 1, 0), 1) * wanted * size
        squarings = OPERATIONS_A_POWER * int((self._factors.is_zero[:, 0] & ~self._is_constant).sum()) * size**2
        powers = varying * size * OPERATIONS_A_TERM * len(self._terms) + OPERATIONS_A_POWER * len(self._factors)
        return states * (powers + 2 * products + squarings)

    def between(self, exponents: Wholes, least: Wholes, most: Wholes) -> Balls:
        """For each row of exponents[row, factor], the sum of the terms from least to most [row or 1, variable]."""
        merged = np.zeros((len(exponents), len(self._factors)), np.int64)
        for factor, number in enumerate(self.numbers.tolist()):
            merged[:, number] += exponents[:, factor]
        result = Balls.ones((len(merged),), self._factors.limbs)
        for number in np.flatnonzero(~self._factors.is_one[:, 0] & ~self._factors.is_zero[:, 0]):
            result = result * self._factors[number, 0] ** merged[:, number]
        is_void = self._is_constant & self._factors.is_zero[:, 0]
        result.words[merged[:, is_void].any(axis=1)] = 0
        least = np.broadcast_to(least, (len(merged), len(self._shape)))
        most = np.broadcast_to(most, least.shape)
        varying = np.flatnonzero(~self._is_constant).tolist()
        if not varying:
            result.words[((least > 0) | (most < 0)).any(axis=1)] = 0
            return result
        powers = np.ascontiguousarray(np.indices(self._shape, np.int64).reshape(len(self._shape), -1).T)
        inverses = reciprocals(int(self._highest.sum()), result.limbs)
        step = 1 + BLOCK_TERMS // self.size
        for start in range(0, len(merged), step):
            rows = slice(start, start + step)
            is_wanted = np.asarray(((powers >= least[rows, None]) & (powers <= most[rows, None])).all(axis=2))
            product = self._power(varying[0], merged[rows, varying[0]], powers, inverses)
            for number in varying[1:]:
                other = self._power(number, merged[rows, number], powers, inverses)
                product = _times(product, other, powers, is_wanted if number == varying[-1] else None)
            places = np.where(is_wanted, np.arange(len(product))[:, None], -1)
            result[rows] = result[rows] * product.sums(places, len(product))
        return result

    def _power(self, number: int, exponents: Wholes, powers: Wholes, inverses: Balls) -> Balls:
        """[row, term], without the power of a constant term."""
        distinct, places = np.unique(exponents, return_inverse=True)
        factor = self._factors[number]
        base = Balls.zeros((self.size,), factor.limbs)
        result = Balls.zeros((len(distinct), self.size), factor.limbs)
        if not factor.is_zero[0]:
            base[self._terms] = factor * factor[0].reciprocal()
            kernel.power(result.words, base.words, distinct, powers, inverses.words, new_run())
            return result[places]
        base[self._terms] = factor
        square = base[None]
        result[:, 0] = Balls.ones((), factor.limbs)
        distinct = np.minimum(distinct, int(self._highest.sum()) + 1)  # from here on nothing is left
        for bit in range(int(distinct.max()).bit_length()):
            odd = np.flatnonzero(distinct >> bit & 1)
            result[odd] = _times(square[np.zeros_like(odd)], result[odd], powers)
            square = _times(square, square, powers)
        return result[places]


def _times(first: Balls, second: Balls, powers: Wholes, is_wanted: Mask | None = None) -> Balls:
    result = Balls.zeros(first.shape, first.limbs)
    wanted = np.ones(first.shape, np.uint8) if is_wanted is None else np.ascontiguousarray(is_wanted, np.uint8)
    kernel.multiply(result.words, first.words, second.words, wanted, powers, new_run())
    return result
