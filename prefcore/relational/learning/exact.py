"""The method "exact": the likelihood and its gradient, from any exact engine."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices, Mask, Reals
from prefcore._kernels.relational.ground_tables import LANE_COUNT
from prefcore._learning.ascent import MAX_WHITENED, Curvature, Point
from prefcore._runtime.jobs import Job
from prefcore.logic.first_order import Quantifier
from prefcore.relational.engines.elimination import Elimination
from prefcore.relational.learning.observed import Observed, in_all, observe
from prefcore.relational.learning.worlds import Alike
from prefcore.relational.representation.problem import Factor
from prefcore.relational.representation.terms import Test, all_leaves, leaves
from prefcore.relational.reweighting.evaluators import ByElimination, Evaluation, Evaluator, Offer, by_elimination
from prefcore.relational.reweighting.groundings import Groundings, grounded, side_by_side

MAX_EXACT_COVARIANCE = 40  # features
MIN_SAMPLES = 128
SAMPLES_A_WEIGHT = 4
MAX_SAMPLED_ENTRIES = 1 << 24
CURVATURE_FLOOR = 1e-3  # of the residual, in counts


class Term(NamedTuple):
    """Its part of the log-likelihood is weights . observed.counts - copies * log Z."""

    evaluator: Evaluator
    copies: int
    observed: Observed


def atoms_are_independent(factors: Sequence[Factor], query: Collection[str]) -> bool:
    """No grounding can be on two query variables, so the pseudo-likelihood is the likelihood."""
    for factor in factors:
        assert factor.formula is not None
        variables = set()
        for leaf in leaves(factor.formula):
            for atom in all_leaves(leaf):
                if isinstance(atom, Test) and atom.predicate.name in query:
                    if isinstance(leaf, Quantifier):
                        return False
                    variables.add((atom.predicate.name, *atom.arguments))
        if len(variables) > 1:
            return False
    return True


def terms_of(groups: Sequence[Alike], offers: Sequence[Offer], wants_covariance: bool) -> list[Term]:
    """Networks that are eliminated become one, so that many small databases cost one call."""
    terms = []
    by_copies: dict[int, list[tuple[Alike, Offer]]] = {}
    for group, offer in zip(groups, offers, strict=True):
        is_one_of_many = len(groups) > 1 and offer.can_eliminate
        if isinstance(offer.engine, Elimination) or is_one_of_many:
            by_copies.setdefault(len(group.worlds), []).append((group, offer))
        else:
            terms.append(_term_alone(group, offer, wants_covariance))
    for copies, members in by_copies.items():
        parts = []
        observed = []
        for group, offer in members:
            own, groundings = grounded(offer.tables.original)
            parts.append(open_part(groundings))
            observed += [observe_in(parts[-1], world.values_in(own)) for world in group.worlds]
        most_seconds = sum(offer.seconds_to_replan for _, offer in members)
        if evaluator := by_elimination(members[0][0].problem, side_by_side(parts), most_seconds):
            terms.append(Term(evaluator, copies, in_all(observed)))
        else:
            terms += [_term_alone(group, offer, wants_covariance) for group, offer in members]
    return terms


def open_part(groundings: Groundings) -> Groundings:
    """Settled groundings count alike in the data and in the model. Left in, they would only cost digits."""
    return replace(groundings, settled=np.zeros(len(groundings.settled)))


def observe_in(groundings: Groundings, atoms: Indices) -> Observed:
    return Observed(groundings.counts_in(groundings.with_gates(atoms)), groundings.open_counts)


def _term_alone(group: Alike, offer: Offer, wants_covariance: bool) -> Term:
    is_small = group.problem.feature_starts[-1] <= MAX_EXACT_COVARIANCE
    evaluator = offer.evaluator(wants_covariance and bool(is_small))
    return Term(evaluator, len(group.worlds), in_all([observe(world) for world in group.worlds]))


class Likelihood:
    """As the optimiser sees it. An observation is a grounding."""

    def __init__(self, terms: Sequence[Term], is_soft: Mask, job: Job) -> None:
        self._terms = terms
        self._is_soft = is_soft
        self._job = job
        self._rng = np.random.default_rng(0)
        self._latest: tuple[Reals, list[Evaluation]] | None = None
        observed = in_all([term.observed for term in terms])
        self.size = int(is_soft.sum())
        self.observations = max(float(observed.groundings[is_soft].sum()), 1.0)
        self.units: Reals | float = observed.units()[is_soft] / self.observations

    def __call__(self, values: Reals) -> tuple[float, Reals]:
        log_likelihood = 0.0
        gradient = np.zeros(self.size)
        for term, found in zip(self._terms, self._evaluations(values), strict=True):
            counts = term.observed.counts[self._is_soft]
            log_likelihood += float(values @ counts) - term.copies * found.log_total
            gradient += counts - term.copies * found.counts[self._is_soft]
        return log_likelihood, gradient

    def curvature(self, point: Point) -> Curvature:
        """The covariance of the counts: exact, from exact samples, or else as if the groundings were independent."""
        is_soft = self._is_soft
        variances = np.zeros(self.size)
        covariance = np.zeros((self.size, self.size)) if self.size <= MAX_WHITENED else None
        floor = CURVATURE_FLOOR * min(point.residual, 1)
        for term, found in zip(self._terms, self._evaluations(point.values), strict=True):
            if covariance is not None and found.covariance is not None:
                covariance += term.copies * found.covariance[np.ix_(is_soft, is_soft)]
            elif isinstance(term.evaluator, ByElimination):
                gaps = self._sampled_gaps(term.evaluator, point.values)
                floor += term.copies / len(gaps)
                if covariance is None:
                    variances += term.copies * np.square(gaps).mean(axis=0)
                else:
                    covariance += term.copies * (gaps.T @ gaps) / len(gaps)
            else:
                expected = Observed(term.copies * found.counts, term.observed.groundings)
                variances += expected.units()[is_soft]
        matrix = variances if covariance is None else covariance + np.diag(variances)
        return Curvature(matrix / self.observations, floor / self.observations)

    def _weights(self, values: Reals) -> Reals:
        weights = np.zeros(len(self._is_soft))
        weights[self._is_soft] = values
        return weights

    def _evaluations(self, values: Reals) -> list[Evaluation]:
        if self._latest is None or not np.array_equal(self._latest[0], values):
            found = []
            for term in self._terms:
                found.append(term.evaluator(self._weights(values)))
                self._job.advance(term.evaluator.seconds)
            self._latest = values, found
        return self._latest[1]

    def _sampled_gaps(self, evaluator: ByElimination, values: Reals) -> Reals:
        """[sample, weight]: how far each count is from its mean."""
        entries = len(evaluator.groundings.sizes) + len(self._is_soft)
        wanted = min(max(MIN_SAMPLES, SAMPLES_A_WEIGHT * self.size), MAX_SAMPLED_ENTRIES // entries)
        seed = int(self._rng.integers(1 << 63))
        counts = evaluator.sample_counts(self._weights(values), max(wanted // LANE_COUNT, 2), seed)[:, self._is_soft]
        return np.asarray(counts - counts.mean(axis=0))
