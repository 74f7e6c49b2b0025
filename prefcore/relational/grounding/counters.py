"""Counting quantifiers as circuits: binary counters, whose size is the number of terms times the bound's digits."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices
from prefcore._base.limits import current
from prefcore._runtime.jobs import check_deadline
from prefcore.logic.first_order import Quantifier
from prefcore.logic.formulas import Formula
from prefcore.relational.grounding.tabulation import KNOWN, Literals, Outcomes, known
from prefcore.relational.representation.terms import bound_by, leaves

MAX_CHAIN = 256  # a chain of adders is narrower than a tree, but takes a pass for each link
SECONDS_A_PASS = 2.5e-4  # for one gate of an adder, at all its places

MakeGate: TypeAlias = Callable[[Outcomes, list[Literals]], Literals]
Counter: TypeAlias = list[Literals]  # the bits from the lowest up; the last says that the others have overflowed
Inputs: TypeAlias = Sequence[NDArray[np.generic]]


def bits_to_count(least: int, most: int | None, terms: float) -> int:
    """All counts that overflow so many bits are on one side of both bounds."""
    largest = max(least - 1, 0) if most is None else most
    return int(min(largest, terms)).bit_length()


def seconds_of_passes(formula: Formula) -> float:
    """What grounding a formula's counters takes even for one substitution."""
    total = 0.0
    for leaf in leaves(formula):
        if isinstance(leaf, Quantifier):
            terms = math.prod(len(variable.domain) for variable in bound_by(leaf))
            gates = 2 * bits_to_count(leaf.least, leaf.most, terms)
            total += SECONDS_A_PASS * gates * min(terms, MAX_CHAIN) + seconds_of_passes(leaf.body)
    return total


def count_within(
    gate: MakeGate, owners: Indices, terms: Literals, count: int, least: int, most: int | None
) -> Literals:
    """For each of `count` owners, whether from `least` to `most` of its terms hold."""
    is_known = terms.variables == KNOWN
    settled = np.bincount(owners[is_known & (terms.values == 1)], minlength=count)
    unknown = np.bincount(owners[~is_known], minlength=count)
    upper = len(owners) if most is None else most
    is_certain = (settled >= least) & (settled + unknown <= upper)
    is_open = ~is_certain & (settled <= upper) & (settled + unknown >= least)
    result = known(is_certain)
    if not is_open.any():
        return result

    order = np.flatnonzero(~is_known & is_open[owners])
    order = order[owners[order].argsort(kind="stable")]
    fewest = int(settled[is_open].min())
    bits = bits_to_count(least - fewest, None if most is None else most - fewest, int(unknown.max()))
    counter = [terms.at(order), *(known(np.zeros(len(order), bool)) for _ in range(bits))]
    counter = _totals(gate, owners[order], counter)

    def is_within(inputs: Inputs) -> NDArray[np.generic]:
        total = inputs[0].astype(np.int64)
        for place, bit in enumerate(inputs[1:]):
            total = total + (bit.astype(np.int64) << place)
        return np.asarray((total >= least) & (True if most is None else total <= most))

    head_start = known(np.zeros(int(is_open.sum()), bool))._replace(values=settled[is_open].astype(np.int32))
    result.put(np.flatnonzero(is_open), gate(is_within, [head_start, *counter]))
    return result


def _totals(gate: MakeGate, owners: Indices, counter: Counter) -> Counter:
    """Add up the rows of each owner. The owners are sorted."""
    while (has_next := np.append(owners[1:] == owners[:-1], False)).any():
        check_deadline(current().deadline)
        places = np.arange(len(owners)) - np.searchsorted(owners, owners)
        is_left = places == 0 if places.max() < MAX_CHAIN else places % 2 == 0
        left = np.flatnonzero(is_left & has_next)
        sums = _add(gate, [bit.at(left) for bit in counter], [bit.at(left + 1) for bit in counter])
        for bit, new in zip(counter, sums, strict=True):
            bit.put(left, new)
        is_kept = np.ones(len(owners), bool)
        is_kept[left + 1] = False
        owners = owners[is_kept]
        counter = [bit.at(is_kept) for bit in counter]
    return counter


def _add(gate: MakeGate, first: Counter, second: Counter) -> Counter:
    carry = known(np.zeros(len(first[0].variables), bool))
    sums = []
    for one, other in zip(first[:-1], second[:-1], strict=True):
        sums.append(gate(_is_odd, [one, other, carry]))
        carry = gate(_is_majority, [one, other, carry])
    return [*sums, gate(_is_any, [first[-1], second[-1], carry])]


def _ones(inputs: Inputs) -> NDArray[np.int64]:
    return np.asarray(sum(each.astype(np.int64) for each in inputs))


def _is_odd(inputs: Inputs) -> NDArray[np.generic]:
    return np.asarray(_ones(inputs) % 2 == 1)


def _is_majority(inputs: Inputs) -> NDArray[np.generic]:
    return np.asarray(_ones(inputs) >= 2)


def _is_any(inputs: Inputs) -> NDArray[np.generic]:
    return np.asarray(_ones(inputs) >= 1)
