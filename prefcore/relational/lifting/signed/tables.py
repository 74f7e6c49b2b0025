"""The weights of the cells and of their pairs, for one value of the atoms that are nobody's."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from prefcore._base.arrays import Offsets
from prefcore.relational.lifting.quantifiers import Counter
from prefcore.relational.lifting.shattering import Instance, Member, NotLiftable
from prefcore.relational.lifting.signed.balls import Balls, Wholes
from prefcore.relational.lifting.signed.layout import Layout
from prefcore.relational.lifting.summing import family_of

MAX_ENTRIES = 1 << 21  # in a table over pairs of cells

Case: TypeAlias = dict[Instance, int]
_Use: TypeAlias = tuple[int, Member]  # a parfactor, and which of its two owners comes first


def cases_of(layout: Layout) -> Iterator[Case]:
    """Those of positive weight."""
    parfactors = [parfactor for parfactor in layout.parfactors if not layout.owners_in(parfactor)]
    is_possible = np.ones([layout.values[family] for family in layout.ground], bool)
    for parfactor in parfactors:
        is_possible &= parfactor.along(layout.ground)[..., 0] > -np.inf
    for values in np.argwhere(is_possible).tolist():
        yield dict(zip(layout.ground, values, strict=True))


class CellTables:
    """`weights` has the entries of each of the layout's parfactors. Groups are numbered by their place in the layout.

    Attributes
    ----------
    groups, unary : [cell]
        Only cells of positive weight are listed.
    pairs : [cell, cell, outcome]
        For an unordered pair. outcomes[outcome] has the sets of two-sided counters that go up at its two ends, and
        then what it adds to each total.
    rows : [cell, cell, set of one-sided counters]
        For an ordered pair, by the counters of the first that go up.
    """

    def __init__(self, layout: Layout, weights: Sequence[Balls], case: Case) -> None:
        self.layout = layout
        self.limbs = weights[0].limbs
        self._weights = weights
        self._values: dict[Instance, int | Offsets] = dict(case)  # in the case, or in each cell of its owner's group
        by_owners: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
        for number, parfactor in enumerate(layout.parfactors):
            by_owners[tuple(group for group, _ in layout.owners_in(parfactor))].append(number)

        self.constant = self._product(by_owners[()], ())
        unary = [self._possible_cells(group, by_owners[group,]) for group in layout.groups]
        counts = [len(own) for own in unary]
        self.is_zero = 0 in counts
        self.groups = np.repeat(np.arange(len(counts)), counts)
        self.unary = Balls(np.concatenate([Balls.zeros((0,), self.limbs).words, *(own.words for own in unary)]))
        ends = np.cumsum(counts).tolist()
        self._spans = {group: slice(end - n, end) for group, n, end in zip(layout.groups, counts, ends, strict=True)}
        if not self.is_zero:
            self._gather_pairs([n for owners, numbers in by_owners.items() if len(owners) == 2 for n in numbers])

    def holds(self, counter: Counter) -> Wholes:
        """For each cell, the truth of a local counter's atom, or -1 if the cell's type has none."""
        found = np.full(len(self.groups), -1)
        for group, span in self._spans.items():
            found[span] = self._values.get((counter.holds, ((group, 0),)), -1)
        return found

    def head_starts(self, counter: Counter) -> Wholes:
        """How many of a counter's terms each cell settles. Those of a total that the case settles are left out."""
        found = np.zeros(len(self.groups), np.int64)
        for family, values in self._values.items():
            if family[0] == counter.term and (counter.is_local or self.layout.owners(family)):
                found[self._spans[family[1][0][0]]] += values
        return found

    def labels(self) -> list[Wholes]:
        """For each predicate, its value in each cell, or -1."""
        found: defaultdict[str, Wholes] = defaultdict(lambda: np.full(len(self.groups), -1))
        for group, families in self.layout.of_group.items():
            for family in families:
                found[family[0]][self._spans[group]] = self._values[family]
        return list(found.values())

    def _possible_cells(self, group: int, numbers: list[int]) -> Balls:
        families = self.layout.of_group[group]
        shape = [self.layout.values[family] for family in families]
        values = np.indices(shape).reshape(len(shape), math.prod(shape))
        self._values.update(zip(families, values, strict=True))
        unary = self._product(numbers, (math.prod(shape),))
        is_possible = ~unary.is_zero
        self._values.update(zip(families, values[:, is_possible], strict=True))
        return unary[is_possible]

    def _product(self, numbers: list[int], shape: tuple[int, ...]) -> Balls:
        """Of parfactors that have at most one owner."""
        result = Balls.ones(shape, self.limbs)
        for number in numbers:
            index = tuple(self._values[family_of(atom)] for atom in self.layout.parfactors[number].atoms)
            result = result * self._weights[number][index]
        return result

    def _gather_pairs(self, numbers: list[int]) -> None:
        layout = self.layout
        cells = len(self.groups)
        sets = 1 << len(layout.two_sided)
        shape = [sets, sets, *(3 if total in layout.pair_totals else 1 for total in layout.totals)]
        outcomes = math.prod(shape)
        row_outcomes = 1 << len(layout.one_sided)
        if cells**2 * max(outcomes, row_outcomes) > MAX_ENTRIES:
            counters = len(layout.counter_of)
            raise NotLiftable(f"{layout.cited()} would take {cells:,} cells and {counters:,} counters")
        self.outcomes = np.indices(shape, np.int64).reshape(len(shape), outcomes).T
        strides = [math.prod(shape[at + 1 :]) for at in range(len(shape))]
        mirrored = self.outcomes[:, [1, 0, *range(2, len(shape))]] @ strides
        # What a true term adds to the number of its outcome, by whether it is the first individual's.
        self._steps = {(each.term, True): 1 << bit for bit, each in enumerate(layout.one_sided)}
        for bit, counter in enumerate(layout.two_sided):
            self._steps[counter.term, True] = strides[0] << bit
            self._steps[counter.term, False] = strides[1] << bit
        for total, stride in zip(layout.totals, strides[2:], strict=True):
            self._steps[total.term, True] = self._steps[total.term, False] = stride

        self.pairs = self._blank(outcomes)
        self.rows = self._blank(row_outcomes)
        pair_uses, row_uses = self._uses(numbers)
        for (first, second), uses in pair_uses.items():
            block = self._block(first, second, uses, outcomes)
            self.pairs[self._spans[first], self._spans[second]] = block
            self.pairs.words[self._spans[second], self._spans[first]] = block.words.swapaxes(0, 1)[:, :, mirrored]
        for (first, second), uses in row_uses.items():
            self.rows[self._spans[first], self._spans[second]] = self._block(first, second, uses, row_outcomes)

    def _blank(self, outcomes: int) -> Balls:
        table = Balls.zeros((len(self.groups), len(self.groups), outcomes), self.limbs)
        table[:, :, 0] = Balls.ones((), self.limbs)
        return table

    def _uses(self, numbers: list[int]) -> list[dict[tuple[int, int], list[_Use]]]:
        """For two groups, the parfactors in their block of `pairs`, and those in their block of `rows`."""
        pair_uses: dict[tuple[int, int], list[_Use]] = defaultdict(list)
        row_uses: dict[tuple[int, int], list[_Use]] = defaultdict(list)
        for number in numbers:
            first, second = self.layout.owners_in(self.layout.parfactors[number])
            terms = self.layout.terms_in(self.layout.parfactors[number])
            if terms and self.layout.counter_of[terms[0][0]] in self.layout.one_sided:
                owner, other = terms[0][1]
                row_uses[owner[0], other[0]].append((number, owner))
                continue
            pair_uses[first[0], second[0]].append((number, first))
            if first[0] == second[0]:
                pair_uses[first[0], second[0]].append((number, second))
        return [pair_uses, row_uses]

    def _block(self, first: int, second: int, uses: list[_Use], outcomes: int) -> Balls:
        layout = self.layout
        terms = {
            (name, members[0] == leader): None
            for number, leader in uses
            for name, members in layout.terms_in(layout.parfactors[number])
        }
        bits = np.indices([2] * len(terms)).reshape(len(terms), 1 << len(terms))
        truth = dict(zip(terms, bits, strict=True))
        heights = [self._spans[group].stop - self._spans[group].start for group in (first, second)]
        block = Balls.ones((*heights, 1 << len(terms)), self.limbs)
        for number, leader in uses:
            index = []
            for atom in layout.parfactors[number].atoms:
                owners = layout.owners(atom)
                if len(owners) == 2:
                    index.append(truth[atom[0], owners[0] == leader])
                else:
                    axes = (-1, 1, 1) if owners == [leader] else (-1, 1)
                    index.append(np.reshape(self._values[family_of(atom)], axes))
            block = block * self._weights[number][tuple(index)]
        outcome = np.array([self._steps[term] for term in terms], np.intp) @ bits
        places = np.arange(math.prod(heights)).reshape(*heights, 1) * outcomes + outcome
        return block.sums(places, math.prod(heights) * outcomes).reshape(*heights, outcomes)
