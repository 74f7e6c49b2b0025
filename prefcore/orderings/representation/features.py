"""A model's structure apart from its weights: the distinct things that its soft statements test."""

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.ballots.ballot_chains import sum_ahead
from prefcore._runtime.jobs import Job
from prefcore.orderings.representation.problem import ONE, Clause, Problem
from prefcore.orderings.representation.statements import Statements, compile_clause


class Features:
    """Pairs first > second, where first is the lower number, and then clauses. Each is true or false in an ordering.

    A soft statement is one feature or its negation. One that is always true or false has the number `count`.
    """

    def __init__(self, statements: Statements, hard: Problem) -> None:
        self.size, self.hard = hard.size, hard
        soft = statements.soft()
        codes, is_negated = np.zeros(len(soft.weights), np.int64), np.zeros(len(soft.weights), bool)
        codes[~soft.is_compound] = self._code(soft.first, soft.second)
        is_negated[~soft.is_compound] = soft.first > soft.second
        self._clauses: dict[Clause, int] = {}
        for i, formula in zip(np.flatnonzero(soft.is_compound).tolist(), soft.compounds, strict=True):
            codes[i], is_negated[i] = self._encode(compile_clause(formula, 1.0, False))
        self._codes = np.unique(codes[codes > 0])
        self.first, self.second = (ends.astype(np.int32) for ends in np.divmod(self._codes, max(self.size, 1)))
        self.clauses = tuple(self._clauses)
        self.pairs, self.count = len(self._codes), len(self._codes) + len(self.clauses)
        self._feature = np.where(codes > 0, self._codes.searchsorted(codes), self.pairs - 1 - codes)
        self._feature[codes == 0] = self.count
        self._is_negated, self._signs, self.weights = is_negated, 1.0 - 2 * is_negated, soft.weights

    def _code(self, first: Indices, second: Indices) -> NDArray[np.int64]:
        return np.minimum(first, second).astype(np.int64) * self.size + np.maximum(first, second)

    def _encode(self, clause: Clause | bool) -> tuple[int, bool]:
        """A pair's code is positive, a clause's negative, and that of `True` zero."""
        if isinstance(clause, bool):
            return 0, not clause
        if len(clause.scope) == 2:
            a, b = clause.scope
            holds = clause.holds({a: 0, b: 1})
            return (0 if holds == clause.holds({a: 1, b: 0}) else a * self.size + b), not holds
        if (opposite := self._clauses.get(clause.negated())) is not None:
            return -1 - opposite, True
        return -1 - self._clauses.setdefault(clause, len(self._clauses)), False

    def find_pairs(self, first: Indices, second: Indices) -> NDArray[np.intp]:
        """The feature on each two elements, either way round, or -1."""
        codes = self._code(first, second)
        found = self._codes.searchsorted(codes)
        return np.where(np.append(self._codes, -1)[found] == codes, found, -1)

    def find_clause(self, clause: Clause) -> int:
        return self.pairs + self._clauses[clause]

    def merge(self, weights: Reals) -> Reals:
        """The features' weights, from the statements'. Whole parts add exactly, so large ones cancel without loss."""
        signed = weights * self._signs
        whole = np.rint(signed)
        sums = np.bincount(self._feature, whole, self.count + 1)
        remainders = np.bincount(self._feature, signed - whole, self.count + 1)
        return np.asarray(sums + remainders, np.float64)[:-1]

    def constant_terms(self, weights: Reals) -> Reals:
        """The statements' weights that every ordering gets, beside those of the features that it satisfies."""
        return np.asarray(weights[self._is_negated != (self._feature == self.count)])

    def chances_of_statements(self, chances: Reals) -> Reals:
        """From chances[holds or fails, feature]."""
        return np.asarray(np.append(chances, [[1], [0]], axis=1)[self._is_negated.view(np.int8), self._feature])

    def slopes_of_statements(self, slopes: Reals) -> Reals:
        """The transpose of `merge`."""
        return np.asarray(np.append(slopes, 0)[self._feature] * self._signs)

    def statements_in(self, ranks: Indices) -> NDArray[np.bool_]:
        """[statement, ordering], from ranks[element, ordering]."""
        clauses, always = [clause.holds_in(ranks) for clause in self.clauses], np.ones(ranks.shape[1], bool)
        values = np.vstack([ranks[self.first] < ranks[self.second], *clauses, always])
        return np.asarray(values[self._feature] ^ self._is_negated[:, None])

    def problem(self, weights: Reals) -> Problem:
        """An ordering's weight in it is exp(the sum of the weights of the features that hold), times some scale."""
        pairs = self.hard.with_pairs(self.first, self.second, weights[: self.pairs])
        clauses = map(Clause.weighted, self.clauses, weights[self.pairs :].tolist())
        return pairs.with_clauses((*self.hard.clauses, *(clause for clause in clauses if clause.penalty)), ONE)

    def allows(self, ranks: Indices) -> NDArray[np.bool_]:
        """Which orderings satisfy the hard statements."""
        pairs = (ranks[self.hard.first] < ranks[self.hard.second]).all(axis=0)
        return np.asarray(np.all([pairs, *(clause.holds_in(ranks) for clause in self.hard.clauses)], axis=0))

    def sums(self, ranks: Indices, amounts: Reals) -> Reals:
        """For each feature, the total amount of the orderings in which it holds."""
        ranks = np.ascontiguousarray(ranks)
        pairs = Job().call(lambda run: sum_ahead(ranks, amounts, self.first, self.second, run))
        return np.append(pairs, [amounts[clause.holds_in(ranks)].sum() for clause in self.clauses])
