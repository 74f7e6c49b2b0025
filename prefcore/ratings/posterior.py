"""The distribution that a rating model's chains move on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prefcore._base.arrays import Indices, Mask
from prefcore._kernels.core.runs import Run
from prefcore._kernels.core.terms import Terms
from prefcore._kernels.graphs.pair_graphs import label_components
from prefcore._kernels.ratings.chains import Chains
from prefcore._kernels.ratings.likelihood import Likelihood
from prefcore.orderings.representation.problem import Problem
from prefcore.ratings.outcomes import BAND, HOME, LOG_SPREAD, NOISE, PARAMETERS, Outcomes

# Nominal prices for a group of chains, for the likelihood or its gradient, and for the statements.
SECONDS_AN_ELEMENT = 6e-8
SECONDS_A_MATCH = 6e-9
SECONDS_A_PLACE = 1.6e-8
SECONDS_A_SUBSET = 7e-9  # this and the next are for each member of a tie
SECONDS_AN_INTEGRAL = 1.5e-6
SECONDS_A_COMPARISON = 5e-9
SECONDS_A_PASS = 6e-7


@dataclass(frozen=True)
class Posterior:
    """Strengths and parameters, given results and statements. `spread` and `luck` are None where they are learned."""

    outcomes: Outcomes
    statements: Problem
    spread: float | None
    luck: float | None

    @property
    def size(self) -> int:
        return self.outcomes.size

    def chains(self, likelihood: Likelihood, seed: int, run: Run) -> Chains:
        return Chains(likelihood, self.statements.terms, self.group_of, self.spread is None, seed, run)

    @cached_property
    def is_learned(self) -> Mask:
        """For each parameter. One that the data has no use for stays at 0."""
        is_learned = np.zeros(PARAMETERS, bool)
        is_learned[LOG_SPREAD] = self.spread is None
        is_learned[NOISE] = self.luck is None and len(self.outcomes.matches.kinds) > 0
        is_learned[BAND] = self.outcomes.draw_share() > 0
        is_learned[HOME] = self.outcomes.has_home_sides()
        return is_learned

    @cached_property
    def group_of(self) -> Indices:
        """Numbers for the groups of elements that neither results nor statements link."""
        statements = self.statements
        first, second = self.outcomes.links()
        compared = np.array(statements.compared_by_clauses(), np.int32).reshape(-1, 2)
        first = np.concatenate([first, statements.first, compared[:, 0]])
        second = np.concatenate([second, statements.second, compared[:, 1]])
        return label_components(Terms(self.size, first, second, np.zeros(len(first))))[1]

    @cached_property
    def is_named(self) -> Mask:
        """Whether a statement names each element."""
        count, labels = self.statements.components
        return np.asarray((np.bincount(labels, minlength=count) > 1)[labels])

    @cached_property
    def pass_seconds(self) -> float:
        """For the likelihood, or for its gradient."""
        of_matches = SECONDS_A_MATCH * len(self.outcomes.matches.kinds)
        return SECONDS_A_PASS + SECONDS_AN_ELEMENT * self.size + of_matches + self._race_seconds()

    @cached_property
    def sweep_seconds(self) -> float:
        """For the density of each named element, given the others."""
        outcomes = self.outcomes
        in_matches = self.is_named[outcomes.matches.sides].sum()
        in_races = self.is_named[outcomes.races.elements].sum()
        comparisons = 2 * len(self.statements.first)
        comparisons += sum(len(clause.tests) * len(clause.scope) for clause in self.statements.clauses)
        return float(
            SECONDS_A_PASS / 3 * self.is_named.sum()
            + SECONDS_A_MATCH * in_matches
            + self._race_seconds() * in_races / max(len(outcomes.races.weights), 1)
            + SECONDS_A_COMPARISON * comparisons
        )

    def _race_seconds(self) -> float:
        sizes = self.outcomes.tie_sizes()
        each = np.minimum(SECONDS_A_SUBSET * 2.0 ** sizes.clip(0, 30), SECONDS_AN_INTEGRAL * np.sqrt(1 + sizes / 12))
        return SECONDS_A_PLACE * len(self.outcomes.races.elements) + float(each @ sizes)
