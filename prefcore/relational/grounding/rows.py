"""Substitutions as columns, and what a term is at each."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Mask
from prefcore._base.limits import check_memory
from prefcore.factors.networks import distinct_rows
from prefcore.relational.representation.built_ins import ARITHMETIC, CONCAT
from prefcore.relational.representation.terms import Applied, Computed, Fixed, Term, Variable

PARENT = None  # the column that says which of the starting rows a row came from
BYTES_A_NAME = 150

Heading: TypeAlias = Variable | Applied | None


class Rows(NamedTuple):
    count: int  # type: ignore[assignment]
    columns: dict[Heading, Indices]

    def at(self, chosen: NDArray[np.integer] | Mask) -> "Rows":
        count = int(chosen.sum()) if chosen.dtype == bool else len(chosen)
        return Rows(count, {heading: column[chosen] for heading, column in self.columns.items()})

    def indices(self, term: Term) -> Indices:
        assert not isinstance(term, int | Computed)
        if isinstance(term, Fixed):
            return np.full(self.count, term.number, np.int32)
        if isinstance(term, Applied) or not term.offset:
            return self.columns[term]
        return term.domain.moved(term.offset)[self.columns[term.plain]]

    def numbers(self, term: Term) -> NDArray[np.int64]:
        if isinstance(term, int):
            return np.full(self.count, term)
        if isinstance(term, Computed):
            return ARITHMETIC[term.function](*map(self.numbers, term.arguments))
        if isinstance(term, Variable):
            return term.domain.numbers()[self.columns[term.plain]] + term.offset
        return term.domain.numbers()[self.indices(term)]

    def names(self, term: Term) -> tuple[list[str], NDArray[np.integer]]:
        """The names that the term takes, and each row's place among them."""
        if isinstance(term, Computed) and term.function == CONCAT:
            pairs, places = self.pairs_of_names(*term.arguments)
            return [left + right for left, right in pairs], places
        if isinstance(term, int | Computed):
            numbers, places = np.unique(self.numbers(term), return_inverse=True)
            return list(map(str, numbers.tolist())), places
        indices, places = np.unique(self.indices(term), return_inverse=True)
        return [str(term.domain.values[index]) for index in indices.tolist()], places

    def pairs_of_names(self, left: Term, right: Term) -> tuple[list[tuple[str, str]], NDArray[np.integer]]:
        """As `names`, for two terms."""
        left_names, left_places = self.names(left)
        right_names, right_places = self.names(right)
        pairs, places = distinct_rows(np.column_stack([left_places, right_places]))
        longest = max(map(len, left_names), default=0) + max(map(len, right_names), default=0)
        check_memory((BYTES_A_NAME + longest) * len(pairs), f"joining or comparing {len(pairs):,} pairs of names")
        return [(left_names[first], right_names[second]) for first, second in pairs.tolist()], places


ONE_ROW = Rows(1, {})
