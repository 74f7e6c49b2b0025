"""Arrays of signed numbers of one precision, each with a bound on its error and a fingerprint of its exact value."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prefcore._base.arrays import Mask, Offsets, Reals
from prefcore._base.limits import check_memory, current
from prefcore._kernels.core.runs import Run
from prefcore._kernels.relational import balls as kernel
from prefcore._kernels.relational.balls import HEADER_WORDS, MODULUS
from prefcore._runtime.jobs import check_deadline

Words: TypeAlias = NDArray[np.uint64]
Wholes: TypeAlias = NDArray[np.int64]

LIMB_BITS = 64
RESIDUE, EXPONENT, SIGN, ERROR, ERROR_EXPONENT = range(HEADER_WORDS)
ONE = (1 << LIMB_BITS) % MODULUS  # the residue that stands for 1
SECONDS_AN_OPERATION = 2.5e-8  # on two limbs
SECONDS_A_LIMB_PRODUCT = 1.2e-9
FEW_BYTES = 1 << 20
ARRAYS_AT_ONCE = 4  # of the size of the largest


def seconds_an_operation(limbs: int) -> float:
    return SECONDS_AN_OPERATION + SECONDS_A_LIMB_PRODUCT * (limbs**2 - 4)


def bytes_a_ball(limbs: int) -> int:
    return 8 * (HEADER_WORDS + limbs)


def new_run() -> Run:
    """For one kernel call, which sees Ctrl-C, the deadline and the memory limit."""
    settings = current()
    return Run(1, settings.memory, lambda _: check_deadline(settings.deadline))


class Balls:
    """It is indexed and broadcast as an array is. `words` has one more axis, for the parts of a number."""

    __slots__ = ("words",)

    def __init__(self, words: Words) -> None:
        self.words = words

    @classmethod
    def zeros(cls, shape: Sequence[int], limbs: int) -> "Balls":
        if (size := float(math.prod(shape)) * bytes_a_ball(limbs)) > FEW_BYTES:
            check_memory(ARRAYS_AT_ONCE * size, f"a lifted sum in {LIMB_BITS * limbs:,} bits")
        return cls(np.zeros((*shape, HEADER_WORDS + limbs), np.uint64))

    @classmethod
    def ones(cls, shape: Sequence[int], limbs: int) -> "Balls":
        result = cls.zeros(shape, limbs)
        result.words[...] = _one(limbs)
        return result

    @classmethod
    def of(cls, wholes: ArrayLike, limbs: int, doublings: ArrayLike = 0) -> "Balls":
        """Exactly wholes * 2 ** doublings."""
        numbers = np.asarray(wholes, np.int64)
        shifts = np.empty(numbers.shape, np.int64)
        shifts[...] = doublings
        result = cls.zeros(numbers.shape, limbs)
        kernel.fill(result._flat(), numbers.ravel(), shifts.ravel())
        return result

    @classmethod
    def of_reals(cls, reals: Reals, limbs: int, doublings: ArrayLike = 0) -> "Balls":
        mantissas, exponents = np.frexp(reals)
        return cls.of(np.ldexp(mantissas, 53).astype(np.int64), limbs, exponents - 53 + np.asarray(doublings, np.int64))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.words.shape[:-1])

    @property
    def limbs(self) -> int:
        return int(self.words.shape[-1]) - HEADER_WORDS

    @property
    def residues(self) -> Words:
        """Equal for equal numbers. Others share one by a chance of 1 in 6e18."""
        return self.words[..., RESIDUE]

    @property
    def is_zero(self) -> Mask:
        return np.asarray(self.words[..., ERROR] == 0)

    @property
    def is_one(self) -> Mask:
        return np.asarray(self.residues == np.uint64(ONE))

    def __len__(self) -> int:
        return len(self.words)

    def __getitem__(self, index: Any) -> "Balls":
        return Balls(self.words[index])

    def __setitem__(self, index: Any, other: "Balls") -> None:
        self.words[index] = other.words

    def copy(self) -> "Balls":
        return Balls(self.words.copy())

    def reshape(self, *shape: int) -> "Balls":
        return Balls(self.words.reshape(*shape, self.words.shape[-1]))

    def __mul__(self, other: "Balls") -> "Balls":
        shape = self.shape if self.shape == other.shape else np.broadcast_shapes(self.shape, other.shape)
        result = Balls.zeros(shape, self.limbs)
        kernel.multiply(result._flat(), self._flat(shape), other._flat(shape), new_run())
        return result

    def __add__(self, other: "Balls") -> "Balls":
        """`other` is broadcast to the shape of this."""
        result = self.copy()
        kernel.accumulate(result._flat(), np.arange(math.prod(self.shape)), other._flat(self.shape), new_run())
        return result

    def __pow__(self, exponents: ArrayLike) -> "Balls":
        powers = np.asarray(exponents, np.int64)
        if not self.shape and powers.size > 1 and (top := int(powers.max())) <= 4 * powers.size:
            return self.repeated(top).running_products()[powers]
        shape = np.broadcast_shapes(self.shape, powers.shape)
        result = Balls.zeros(shape, self.limbs)
        kernel.power(result._flat(), self._flat(shape), np.broadcast_to(powers, shape).flatten(), new_run())
        return result

    def repeated(self, count: int) -> "Balls":
        """One number so many times, without copies."""
        return Balls(self._flat((count,)))

    def running_products(self) -> "Balls":
        """Of the first none, the first one, and so on up to all."""
        result = Balls.zeros((len(self) + 1,), self.limbs)
        kernel.running_products(result.words, self._flat(), new_run())
        return result

    def product(self) -> "Balls":
        return self.reshape(-1).running_products()[-1]

    def sums(self, places: Offsets, count: int) -> "Balls":
        """The sum for each of `count` places. `places` is broadcast to this shape; a negative one leaves a term out."""
        result = Balls.zeros((count,), self.limbs)
        every = np.empty(self.shape, np.intp)
        every[...] = places
        kernel.accumulate(result.words, every.ravel(), self._flat(), new_run())
        return result

    def total(self) -> "Balls":
        return self.sums(np.zeros((), np.intp), 1)[0]

    def reciprocal(self) -> "Balls":
        """Only of positive numbers that have lost no digits."""
        result = self.copy()
        flat = result._flat()
        known: dict[int, Words] = {ONE: _one(self.limbs)}
        for at, residue in enumerate(flat[:, RESIDUE].tolist()):
            if residue not in known:
                known[residue] = _reciprocal(flat[at])
            flat[at] = known[residue]
        return result

    def good_bits(self) -> int:
        """Of one number that is not zero: its relative error is below 2 ** -bits."""
        fields = self.words.view(np.int64)
        return max(-int(fields[ERROR_EXPONENT]) - 3, 0) if fields[SIGN] else 0

    def as_parts(self) -> tuple[Fraction, int]:
        """One number is about the first times 2 ** the second."""
        fields = self.words.view(np.int64)
        mantissa = Fraction(_mantissa(self.words), 1 << LIMB_BITS * self.limbs)
        return int(fields[SIGN]) * mantissa, int(fields[EXPONENT])

    def _flat(self, shape: tuple[int, ...] | None = None) -> Words:
        words = self.words
        if shape is not None and shape != self.shape:
            words = np.broadcast_to(words, (*shape, words.shape[-1]))
        if words.strides[-1] != words.itemsize:
            words = np.ascontiguousarray(words)
        return words.reshape(-1, words.shape[-1])


def inverse_factorials(most: int, limbs: int) -> Balls:
    """1 / k! for k from 0 to `most`."""
    falling = Balls.of(np.arange(most, 0, -1), limbs).running_products()
    return falling[::-1] * falling[-1].reciprocal()


def reciprocals(most: int, limbs: int) -> Balls:
    """1 / k for k from 1 to `most`."""
    factorials = Balls.of(np.arange(1, most), limbs).running_products()
    return factorials[:most] * inverse_factorials(most, limbs)[1:]


def numbered(*columns: NDArray[Any]) -> tuple[Offsets, Offsets]:
    """A number for each row, the same for rows that agree in all these arrays, and the last row with each number."""
    count = len(columns[0])
    parts = [column.reshape(count, math.prod(column.shape[1:])).astype(np.int64) for column in columns]
    numbers: dict[bytes, int] = {}
    found = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in np.hstack(parts)], np.intp)
    lasts = np.zeros(len(numbers), np.intp)
    np.maximum.at(lasts, found, np.arange(count))
    return found, lasts


@lru_cache(8)
def _one(limbs: int) -> Words:
    return Balls.of(1, limbs).words


def _mantissa(words: Words) -> int:
    return int.from_bytes(words[HEADER_WORDS:].astype("<u8").tobytes(), "little")


def _reciprocal(words: Words) -> Words:
    """1 / (m 2^e) = 2^(1 - e) / 2m, whose error is at most twice that of m, and one rounding."""
    limbs = len(words) - HEADER_WORDS
    mantissa = ((1 << 2 * LIMB_BITS * limbs - 1) - 1) // _mantissa(words)
    result = words.copy()
    result[HEADER_WORDS:] = np.frombuffer(mantissa.to_bytes(8 * limbs, "little"), "<u8")
    result[RESIDUE] = pow(int(words[RESIDUE]), -1, MODULUS) * ONE**2 % MODULUS
    fields = result.view(np.int64)
    fields[EXPONENT] = 1 - fields[EXPONENT]
    fields[ERROR_EXPONENT] = max(fields[ERROR_EXPONENT], -LIMB_BITS * limbs) + 2
    return result
