"""Cells whose counters each have a finite range or none, with weights that may be negative.

"At least one" is "any number" less "none" (Van den Broeck, Meert and Darwiche 2014), and so for every range that is
open above. So a cell becomes one variant for each choice among those, and variants that interact alike merge.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Mask, Offsets
from prefcore.relational.lifting.quantifiers import Counter
from prefcore.relational.lifting.shattering import NotLiftable
from prefcore.relational.lifting.signed.balls import Balls, Wholes, numbered
from prefcore.relational.lifting.signed.tables import MAX_ENTRIES, CellTables

FREE = -1  # as the top of a range: any count will do
MAX_VARIANTS = 20_000  # before they merge


class Range(NamedTuple):
    sign: int
    least: int
    most: int


def ranges_of(counter: Counter, holds: int, head_start: int, subtracts: bool = True) -> list[Range]:
    """Ranges of the further terms, whose signed sum is where the counter's atom has this truth. -1 is for no atom."""
    anything = Range(1, 0, FREE)
    if holds < 0:
        return [anything]
    least = counter.least
    most = counter.terms if counter.most is None else counter.most
    is_open = counter.most is None if holds else counter.most is not None
    inside = [(least, most)]
    outside = [(0, least - 1), (most + 1, counter.terms)]
    wanted, unwanted = (inside, outside) if holds else (outside, inside)
    if is_open and subtracts:
        return [anything, *_moved(unwanted, head_start, -1)]
    return list(_moved(wanted, head_start, 1))


def _moved(bounds: list[tuple[int, int]], head_start: int, sign: int) -> Iterator[Range]:
    for least, most in bounds:
        if most >= max(least, head_start):
            yield Range(sign, max(least - head_start, 0), most - head_start)


class Variants(NamedTuple):
    """A pair weighs plain[a, b] * links[a, b, outcome], where outcome 0 of `links` is 1 or 0."""

    constant: Balls
    groups: Offsets  # [variant]
    cells: Offsets  # [variant]: one that it stands for
    unary: Balls
    plain: Balls
    links: Balls
    needs: Wholes  # [variant, two-sided counter, least or most]
    row_needs: Wholes  # [variant, one-sided counter, least or most]
    has_row: Mask  # whether the weight of its one-sided counters is still to come
    additions: Wholes  # [variant, total]

    def at(self, chosen: Offsets) -> "Variants":
        both = np.ix_(chosen, chosen)
        return Variants(
            self.constant,
            self.groups[chosen],
            self.cells[chosen],
            self.unary[chosen],
            self.plain[both],
            self.links[both],
            self.needs[chosen],
            self.row_needs[chosen],
            self.has_row[chosen],
            self.additions[chosen],
        )

    def column_numbers(self, tables: CellTables) -> Offsets:
        """The same for variants that no one's one-sided counters tell apart."""
        owners = np.unique(self.cells[self.has_row])
        return numbered(tables.rows.residues[np.ix_(owners, self.cells)].swapaxes(0, 1))[0]

    def row_numbers(self, tables: CellTables) -> Offsets:
        """The same for variants whose one-sided counters weigh the same."""
        rows = tables.rows.residues[np.ix_(self.cells, np.unique(self.cells))]
        return np.where(self.has_row, numbered(rows, self.row_needs)[0], -1)

    def alike_but_for_rows(self, tables: CellTables) -> tuple[Offsets, Offsets]:
        columns = self.column_numbers(tables)
        return numbered(self.groups, self.plain.residues, self.links.residues, self.needs, self.additions, columns)

    def merged(self, tables: CellTables) -> "Variants":
        """Those that cancel are dropped, which may let others merge."""
        numbers, lasts = numbered(self.alike_but_for_rows(tables)[0], self.row_numbers(tables))
        unary = self.unary.sums(numbers, len(lasts))
        kept = np.flatnonzero(~unary.is_zero)
        kept = kept[lasts[kept].argsort()]
        if len(kept) == len(numbers):
            return self
        result = self.at(lasts[kept])._replace(unary=unary[kept])
        return result.merged(tables) if len(kept) < len(lasts) else result

    def gauged(self, sizes: Sequence[int]) -> "Variants":
        """Make one variant of each group weigh 1 with all, by moving factors from the pairs to the individuals.

        Then variants whose pairs differ only by such factors are equal. That variant is listed last.
        """
        if self.plain.is_one.all():
            return self
        is_eligible = ~self.plain.is_zero.any(axis=1)
        gauge = Balls.ones((len(self.groups), len(sizes)), self.unary.limbs)  # [variant, group]
        references = {}
        for group in np.unique(self.groups[is_eligible]).tolist():
            own = np.flatnonzero(is_eligible & (self.groups == group)).tolist()
            references[group] = max(own, key=lambda variant: (not self.additions[variant].any(), variant))
            gauge[:, group] = self.plain[:, references[group]]
        between = Balls.ones((len(sizes), len(sizes)), self.unary.limbs)  # which the two gauges both take out
        chosen = np.array(list(references.values()), np.intp)
        between[np.ix_(self.groups[chosen], self.groups[chosen])] = self.plain[np.ix_(chosen, chosen)]

        inverse = gauge.reciprocal()[:, self.groups]
        plain = self.plain * inverse * Balls(inverse.words.swapaxes(0, 1)) * between[np.ix_(self.groups, self.groups)]
        partners = np.array(sizes, np.int64) - np.eye(len(sizes), dtype=np.int64)  # [group, group]
        factors = gauge ** partners[self.groups]
        unary = self.unary
        for group in references:
            unary = unary * factors[:, group]
        pairs = np.triu(partners * np.array(sizes, np.int64)[:, None])
        pairs[np.diag_indices(len(sizes))] //= 2
        constant = self.constant * (between.reciprocal() ** pairs).product()
        order = np.isin(np.arange(len(self.groups)), chosen).argsort(kind="stable")
        return self._replace(constant=constant, unary=unary, plain=plain).at(order)


def variants_of(tables: CellTables, totals: Sequence[Range]) -> Variants:
    """With these ranges for the layout's totals."""
    layout = tables.layout
    is_counted = np.array([total.most != FREE for total in totals], bool)
    limits = np.array([total.most for total in totals], np.int64)
    additions = np.zeros((len(tables.groups), len(totals)), np.int64)
    for at in np.flatnonzero(is_counted):
        additions[:, at] = tables.head_starts(layout.totals[at])
    is_within = (additions <= limits)[:, is_counted].all(axis=1)

    cells, signs, needs = _signed_choices(tables, np.flatnonzero(is_within))
    rows = tables.rows.residues
    alike = numbered(tables.groups, tables.pairs.residues, rows, rows.swapaxes(0, 1), additions)[0]
    numbers, lasts = numbered(alike[cells], needs)
    unary = (tables.unary[cells] * Balls.of(signs, tables.limbs)).sums(numbers, len(lasts))
    kept = np.flatnonzero(~unary.is_zero)
    kept = kept[lasts[kept].argsort()]
    cells = cells[lasts[kept]]
    needs = needs[lasts[kept]]
    if len(cells) ** 2 * len(tables.outcomes) > MAX_ENTRIES:
        raise NotLiftable(f"{layout.cited()} would take {len(cells):,} cells")

    two_sided = len(layout.two_sided)
    plain, links = _split(_seen_pairs(tables, cells, needs[:, :two_sided], limits))
    has_row = (tables.holds(counter)[cells] >= 0 for counter in layout.one_sided)
    constant = tables.constant * Balls.of(math.prod(total.sign for total in totals), tables.limbs)
    return Variants(
        constant,
        tables.groups[cells],
        cells,
        unary[kept],
        plain,
        links,
        needs[:, :two_sided],
        needs[:, two_sided:],
        np.any([np.zeros(len(cells), bool), *has_row], axis=0),
        additions[cells],
    )


def _signed_choices(tables: CellTables, cells: Offsets) -> tuple[Offsets, Wholes, Wholes]:
    """For each variant its cell, its sign, and its ranges [local counter, least or most]."""
    counters = tables.layout.two_sided + tables.layout.one_sided
    truths = [tables.holds(counter).tolist() for counter in counters]
    head_starts = [tables.head_starts(counter).tolist() for counter in counters]
    sources: list[int] = []
    choices: list[tuple[Range, ...]] = []
    for cell in cells.tolist():
        ranges = [ranges_of(counter, truths[at][cell], head_starts[at][cell]) for at, counter in enumerate(counters)]
        if len(choices) + math.prod(map(len, ranges)) > MAX_VARIANTS:
            raise NotLiftable(f"{tables.layout.cited()} would take more than {MAX_VARIANTS:,} cells")
        choices += product(*ranges)
        sources += [cell] * (len(choices) - len(sources))
    table = np.array(choices, np.int64).reshape(len(choices), len(counters), 3)
    return np.array(sources, np.intp), table[:, :, 0].prod(axis=1), table[:, :, 1:]


def _seen_pairs(tables: CellTables, cells: Offsets, needs: Wholes, limits: Wholes) -> Balls:
    """[variant, variant, outcome]. Outcomes that no range tells apart are added, and those that none allows dropped."""
    outcomes = tables.outcomes
    bits = 1 << np.arange(needs.shape[1])
    seen = (needs[:, :, 1] != FREE) @ bits
    barred = (needs[:, :, 1] == 0) @ bits
    first = outcomes[:, 0] & seen[:, None]  # [variant, outcome]
    second = outcomes[:, 1] & seen[:, None]
    added = np.where(limits == FREE, 0, outcomes[:, 2:])
    shape = (outcomes[-1] + 1).tolist()
    strides = np.array([math.prod(shape[at + 1 :]) for at in range(len(shape))])
    places = first[:, None] * strides[0] + second[None, :] * strides[1] + added @ strides[2:]
    places += np.arange(len(cells) ** 2).reshape(len(cells), len(cells), 1) * len(outcomes)
    is_barred = ((first & barred[:, None])[:, None] | (second & barred[:, None])[None, :]) > 0
    places[is_barred | (added > np.maximum(limits, 0)).any(axis=1)] = -1
    return tables.pairs[np.ix_(cells, cells)].sums(places, places.size).reshape(*places.shape)


def _split(pairs: Balls) -> tuple[Balls, Balls]:
    one = Balls.ones((), pairs.limbs)
    plain = pairs[:, :, 0].copy()
    has_links = ~pairs.is_zero[:, :, 1:].all(axis=2)
    plain[has_links & plain.is_zero] = one
    links = Balls.zeros(pairs.shape, pairs.limbs)
    links[:, :, 0] = one
    links[has_links] = pairs[has_links] * plain[has_links].reciprocal()[:, None]
    return plain, links
