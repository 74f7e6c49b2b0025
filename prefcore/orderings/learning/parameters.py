"""What a fit may vary. Each parameter is the weight of one or more statements."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Reals
from prefcore.errors import listed, warn
from prefcore.logic.formulas import Constant, Formula
from prefcore.logic.symbols import as_list
from prefcore.orderings.representation.features import Features
from prefcore.orderings.representation.statements import Statements, check_pairs
from prefcore.orderings.representation.vocabulary import Vocabulary, read_formula


class Parameters(NamedTuple):
    statements: Statements
    features: Features
    owners: NDArray[np.intp]  # of each soft statement, ascending
    size: int

    def of_features(self, values: Reals) -> Reals:
        return self.features.merge(values[self.owners])

    def slopes(self, of_features: Reals) -> Reals:
        """The transpose of `of_features`."""
        return np.bincount(self.owners, self.features.slopes_of_statements(of_features), self.size).astype(np.float64)

    def totals(self, of_features: Reals) -> Reals:
        """For each parameter, the sum over its statements' features, whichever way round they are."""
        of_statements = np.abs(self.features.slopes_of_statements(of_features))
        return np.bincount(self.owners, of_statements, self.size).astype(np.float64)

    def seen_in(self, ranks: Indices) -> NDArray[np.float32]:
        """[parameter, ordering]: how many of its statements hold, from ranks[element, ordering]."""
        holds = self.features.statements_in(ranks)
        if np.array_equal(self.owners, np.arange(self.size)):
            return holds.astype(np.float32)
        parts = np.split(holds, self.owners.searchsorted(np.arange(1, self.size)))
        return np.array([part.sum(axis=0) for part in parts], np.float32)


def each_its_own(statements: Statements, size: int) -> Parameters:
    features = Features(statements, statements.lower(size).hard_part())
    return Parameters(statements, features, np.arange(len(features.weights)), len(features.weights))


def all_pairs(size: int) -> Parameters:
    check_pairs(2 * size * size, f"a weight for each pair of {size:,} elements")
    statements, (first, second) = Statements(), np.triu_indices(size, 1)
    statements.add_pairs(first.astype(np.int32), second.astype(np.int32), 0.0)
    return each_its_own(statements, size)


def of_formulas(formulas: Iterable[str | Formula], vocabulary: Vocabulary) -> Parameters:
    """All that a ranging formula stands for share its weight."""
    statements, ends = Statements(), [0]
    for formula in [formulas] if isinstance(formulas, str | Formula) else as_list(formulas, "the statements"):
        vocabulary.ground(read_formula(formula), 0.0, statements)  # type: ignore[arg-type]
        ends.append(len(statements))
    owners = np.repeat(np.arange(len(ends) - 1), np.diff(ends))
    return each_its_own(statements, len(vocabulary.elements))._replace(owners=owners, size=len(ends) - 1)


def take_in(elements: Iterable[Hashable], vocabulary: Vocabulary) -> None:
    """A model that was never given its elements takes the ballots' too. One of its own that they lack may be a typo."""
    if (known := vocabulary.elements).is_open:
        shared = {known.index(Constant(element), learn=True) for element in elements}
        if strangers := [repr(element) for v, element in enumerate(known.values) if v not in shared]:
            warn(f"the statements name {listed(strangers, 5)}, which the ballots do not")
