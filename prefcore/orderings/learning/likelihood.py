"""The log-likelihood of ballots as a function of the features' weights, with its exact gradient.

It is the sum over ballots of log Z(ballot) - log Z, so the gradient is the features' mean given each ballot, less
their mean in the model. Each kind of ballot has its own quickest way to the first of these.
"""

import math
from contextlib import suppress
from itertools import islice

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._runtime.jobs import Job
from prefcore.orderings.engines.base import Goal
from prefcore.orderings.execution.gradient import Evaluator, template
from prefcore.orderings.execution.log_partition import DoesNotFit
from prefcore.orderings.learning.evidence import Evidence
from prefcore.orderings.planning.clause_cases import SearchTooLong, split_into_cases
from prefcore.orderings.planning.plan_cache import PlanCache
from prefcore.orderings.planning.planner import Planner
from prefcore.orderings.representation.features import Features
from prefcore.orderings.representation.problem import ONE, Problem

MAX_CASES = 1000
CALL_SECONDS = 1.5e-4  # Python's part of one run of a plan, or of the ballots' kernel
NUDGE = 2e-5


class TooCostly(Exception):
    """One gradient would take at least the argument, in seconds."""


class ImpossibleBallot(Exception):
    """The arguments are some evidence, and the ballot in it that the hard statements rule out."""


class Likelihood:
    """Raises TooCostly, as soon as that shows, if a call would take more than `limit` nominal seconds."""

    def __init__(self, features: Features, evidence: Evidence, limit: float) -> None:
        self._features, self._limit, self.seconds = features, limit, 0.0
        self._planner, self._template = Planner("auto", Goal.GRADIENT, PlanCache(), limit), template(features)
        self._whole = self._plan(self._template)
        self.voters = float(evidence.counts.sum())
        self._observed = self._read_complete(evidence.only(evidence.is_complete))
        rest = evidence.only(~evidence.is_complete)
        self._cases = self._find_cases() if len(rest) else []
        runs = 4 / 3 * len(self._cases) if len(self._cases) > 1 else 1 if self._cases else math.inf
        tabled, planned = runs * rest.seconds, self._whole.seconds + CALL_SECONDS
        is_pair = rest.is_pair & (features.find_pairs(*rest.pairs()) >= 0)
        is_pair &= np.minimum(tabled, planned)[is_pair].sum() > 2 * planned
        is_tabled = ~is_pair & (tabled <= planned)
        self._spend(2 * planned * is_pair.any() + tabled[is_tabled].sum() + CALL_SECONDS * len(self._cases))
        self._pairs, self._tabled, others = rest.only(is_pair), rest.only(is_tabled), rest.only(~is_pair & ~is_tabled)
        if CALL_SECONDS * len(others) > limit:
            raise TooCostly(CALL_SECONDS * len(others))
        self._planned = [(self._plan_ballot(others, i), count) for i, count in enumerate(others.counts.tolist())]

    def __call__(self, weights: Reals, job: Job) -> tuple[float, Reals]:
        log_total, chances = self._whole(weights, job)
        counted = self.voters - self._pairs.counts.sum()
        parts = [(float(self._observed @ weights), self._observed), (-counted * log_total, -counted * chances[0])]
        if len(self._pairs):
            parts.append(self._by_pairs(weights, chances, job))
        if len(self._tabled):
            parts.append(self._by_tables(weights, job))
        for evaluator, count in self._planned:
            log, given = evaluator(weights, job)
            parts.append((count * log, count * given[0]))
        return math.fsum(value for value, _ in parts), np.sum([slopes for _, slopes in parts], axis=0)

    def _spend(self, seconds: float) -> None:
        self.seconds += seconds
        if not self.seconds <= self._limit:
            raise TooCostly(self.seconds)

    def _plan(self, problem: Problem) -> Evaluator:
        root = self._planner.plan(problem)
        self._spend(root.cost.seconds + CALL_SECONDS if self._planner.fits(root.cost) else math.inf)
        try:
            return Evaluator(self._features, root, self._planner, Job())
        except DoesNotFit:
            raise TooCostly(math.inf) from None

    def _plan_ballot(self, evidence: Evidence, ballot: int) -> Evaluator:
        if not (evaluator := self._plan(self._template.requiring(evidence.hard_pairs(ballot)))).is_possible:
            raise ImpossibleBallot(evidence, ballot)
        return evaluator

    def _read_complete(self, complete: Evidence) -> Reals:
        if not (is_allowed := self._features.allows(ranks := complete.ranks().T)).all():
            raise ImpossibleBallot(complete, int(is_allowed.argmin()))
        return self._features.sums(ranks, complete.counts)

    def _find_cases(self) -> list[tuple[Problem, Reals]]:
        """Hard pairs that decide all the clauses, with the truth of the soft ones. Empty if they are too many."""
        hard, soft = self._features.hard, self._features.clauses
        numbered = [clause._replace(penalty=k) for k, clause in enumerate(soft)]  # so that a case names those that fail
        with suppress(SearchTooLong):
            cases = list(islice(split_into_cases(hard, [*hard.clauses, *numbered], 300_000), MAX_CASES + 1))
            if len(cases) <= MAX_CASES:
                pairs, numbers = hard.with_clauses((), ONE), np.arange(len(soft))
                return [(pairs.requiring(c.pairs), np.where(np.isin(numbers, c.penalties), 0.0, 1)) for c in cases]
        return []

    def _by_pairs(self, weights: Reals, chances: Reals, job: Job) -> tuple[float, Reals]:
        """The gradient of a sum of log chances is the Hessian of log Z times a vector: a difference of gradients."""
        first, second = self._pairs.pairs()
        features, is_reversed = self._features.find_pairs(first, second), first > second
        own = chances[is_reversed.view(np.int8), features]
        if not weights.any() and not own.all():
            raise ImpossibleBallot(self._pairs, int(own.argmin()))
        own = np.maximum(own, 1e-100)
        way = np.bincount(features, np.where(is_reversed, -1, 1) * self._pairs.counts / own, len(weights))
        step = NUDGE / max(float(np.linalg.norm(way)), 1e-3)
        ahead, behind = (self._whole(weights + sign * step * way, job)[1][0] for sign in (1, -1))
        return float(self._pairs.counts @ np.log(own)), (ahead - behind) / (2 * step)

    def _by_tables(self, weights: Reals, job: Job) -> tuple[float, Reals]:
        features, ballots = self._features, self._tabled
        of_pairs, of_clauses = np.split(weights, [features.pairs])
        problems = [case.with_pairs(features.first, features.second, of_pairs) for case, _ in self._cases]
        scales = [
            problem.scale.log() + truth @ of_clauses for problem, (_, truth) in zip(problems, self._cases, strict=True)
        ]
        shares = np.ones((1, len(ballots)))
        if len(problems) > 1:
            logs = np.array([ballots.weigh(problem, None, job)[0] for problem in problems]) + np.array(scales)[:, None]
            shares = np.exp(logs - np.maximum(np.logaddexp.reduce(logs), -1e300))
        totals, slopes = np.full(len(ballots), -np.inf), np.zeros(len(weights))
        for problem, (_, truth), scale, share in zip(problems, self._cases, scales, shares, strict=True):
            own, ahead = ballots.weigh(problem, ballots.counts * share, job)
            totals = np.logaddexp(totals, own + scale)
            slopes += np.append(ahead[features.first, features.second], truth * (ballots.counts @ share))
        if np.isinf(totals).any():
            raise ImpossibleBallot(ballots, int(totals.argmin()))
        return float(ballots.counts @ totals), slopes
