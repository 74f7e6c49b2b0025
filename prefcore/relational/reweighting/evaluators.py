"""log Z and the expected counts at any weights, from the exact engine that is cheapest over many evaluations."""

import math
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._base.limits import check_memory, current
from prefcore._base.units import format_bytes
from prefcore._kernels.core.runs import OverBudget
from prefcore._kernels.relational.ground_tables import LANE_COUNT
from prefcore._runtime.jobs import Job
from prefcore.errors import TooLargeError
from prefcore.factors.junction_trees import JunctionTree, find_junction_tree
from prefcore.relational import inference
from prefcore.relational.engines.base import Engine, Goal, NoWorld, Question
from prefcore.relational.engines.elimination import Elimination
from prefcore.relational.engines.enumeration import Enumeration
from prefcore.relational.engines.lifted import Lifted
from prefcore.relational.exact_logs import log_sum
from prefcore.relational.grounding.network import guess_leaves
from prefcore.relational.planner import plan
from prefcore.relational.representation.problem import Problem
from prefcore.relational.reweighting.groundings import Groundings, grounded
from prefcore.relational.reweighting.value_tables import Tabled, tabled
from prefcore.relational.reweighting.weights import reweighted, soft_features, weights_of

EVALUATIONS = 40  # that engines are compared over, unless the caller knows better
SECONDS_A_CALL = 1e-4
SECONDS_TO_LIFT_A_FACTOR = 1.5e-3
SECONDS_TO_PLAN_A_FACTOR = 2e-3
SECONDS_TO_PLAN_A_LEAF = 1e-6
SECONDS_A_CLASS_COUNT = 2e-9


class Evaluation(NamedTuple):
    log_total: float
    counts: Reals  # expected: the gradient of log Z
    covariance: Reals | None = None  # of the counts, if it was wanted and the engine gives it


class Evaluator:
    """It is called with a weight for each feature, and ignores those of hard ones. Threads may share it."""

    method: str
    seconds: float  # nominal, for a call

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def __call__(self, weights: Reals) -> Evaluation:
        try:
            return self._evaluate(np.where(soft_features(self.problem), weights, 0.0))
        except NoWorld:
            raise inference.inconsistency(self.problem) from None
        except OverBudget as error:
            needed = format_bytes(error.args[0])
            limit = format_bytes(current().memory)
            raise TooLargeError(f"exact inference turned out to need at least {needed}; the limit is {limit}") from None

    def _evaluate(self, weights: Reals) -> Evaluation:
        raise NotImplementedError


class ByClasses(Evaluator):
    """The worlds are enumerated once, into classes that have the same counts."""

    method = Enumeration.method

    def __init__(self, engine: Enumeration, weights: Reals, wants_covariance: bool) -> None:
        """`weights` are those that the engine's problem has, with 0 for the hard ones."""
        super().__init__(engine.problem)
        self._counts, logs = engine.classes()
        self._fixed_logs = logs - self._counts @ weights
        self._wants_covariance = wants_covariance
        self.seconds = SECONDS_A_CALL + SECONDS_A_CLASS_COUNT * self._counts.size

    def _evaluate(self, weights: Reals) -> Evaluation:
        logs = self._fixed_logs + self._counts @ weights
        chances = np.exp(logs - logs.max())
        chances /= chances.sum()
        means = chances @ self._counts
        if not self._wants_covariance:
            return Evaluation(log_sum(logs), means)
        gaps = self._counts - means
        return Evaluation(log_sum(logs), means, gaps.T @ (gaps * chances[:, None]))


class ByLifting(Evaluator):
    """The shattered factors, and the order in which to sum them out, are kept."""

    method = Lifted.method

    def __init__(self, engine: Lifted) -> None:
        super().__init__(engine.problem)
        self._engine = engine
        self.seconds = _seconds_a_call(engine)

    def _evaluate(self, weights: Reals) -> Evaluation:
        engine = copy(self._engine)  # it holds the tables of the call
        log_total, counts, covariance = engine.moments_for(reweighted(self.problem, weights).factors)
        return Evaluation(log_total, counts, covariance if engine.question.goal is Goal.COVARIANCE else None)


class ByElimination(Evaluator):
    """One junction tree. Its entries are a sparse matrix times the weights, and the transpose gives the counts."""

    method = Elimination.method

    def __init__(self, problem: Problem, groundings: Groundings, tree: JunctionTree | None) -> None:
        """There is no tree if there are no variables."""
        super().__init__(problem)
        self.groundings = groundings
        self.tree = tree
        self.seconds = SECONDS_A_CALL + (tree.seconds(goes_back=True) if tree else 0)

    def _evaluate(self, weights: Reals) -> Evaluation:
        groundings = self.groundings
        log_outside = groundings.log_fixed + float(groundings.settled @ weights)
        if log_outside == -math.inf:
            raise NoWorld
        if self.tree is None:
            return Evaluation(log_outside, groundings.settled.copy())
        with Job("exact inference", self.seconds) as job:
            logs = groundings.network(weights).logs
            total, beliefs = job.call(partial(self.tree.total_and_beliefs, logs), self.seconds)
        if beliefs is None:
            raise NoWorld
        return Evaluation(log_outside + total.log(), groundings.expected_counts(beliefs))

    def sample_counts(self, weights: Reals, groups: int, seed: int) -> Reals:
        """The counts [world, feature] in `groups * LANE_COUNT` exact samples."""
        groundings = self.groundings
        worlds = groups * LANE_COUNT
        if self.tree is None:
            return np.tile(groundings.settled, (worlds, 1))
        check_memory(8.0 * worlds * (len(groundings.sizes) + 2 * len(weights)), "samples of the counts")
        logs = groundings.network(np.where(soft_features(self.problem), weights, 0.0)).logs
        values = Job().call(partial(self.tree.sample, logs, worlds, seed, False))
        assert values is not None
        states = np.ascontiguousarray(values.reshape(-1, groups, LANE_COUNT).swapaxes(0, 1))
        counts = Job().call(partial(groundings.kernel.count, states))
        return groundings.settled + counts.swapaxes(1, 2).reshape(worlds, -1)


class ByPlanning(Evaluator):
    """For search, and for elimination that needs the network simplified. Nothing is kept from call to call."""

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine.problem)
        self.method = engine.method
        self.seconds = _seconds_to_replan(engine)

    def _evaluate(self, weights: Reals) -> Evaluation:
        def read(engine: Engine) -> Evaluation:
            counts = engine.counts()
            return Evaluation(float(engine.log_total()), counts)

        return inference.answer(reweighted(self.problem, weights), Question(Goal.COUNTS), self.method, read)


class _OnTables(Evaluator):
    """An evaluator of the tabled problem, in terms of the original's features."""

    def __init__(self, tables: Tabled, inner: Evaluator) -> None:
        super().__init__(tables.original)
        self._tables = tables
        self._inner = inner
        self.method = inner.method
        self.seconds = inner.seconds

    def _evaluate(self, weights: Reals) -> Evaluation:
        tables = self._tables
        log_total, counts, covariance = self._inner(tables.weights(weights))
        if covariance is not None:
            covariance = tables.counts(tables.counts(covariance).T)
        return Evaluation(log_total, tables.counts(counts), covariance)


class Offer(NamedTuple):
    """An engine that is priced, and has not yet run."""

    tables: Tabled
    engine: Engine  # for the tabled problem
    seconds: float  # nominal, for all the evaluations
    can_eliminate: bool  # for about the same price

    def evaluator(self, wants_covariance: bool = False) -> Evaluator:
        """Raises InconsistentError, now or when it is called, if there is no world."""
        tables = self.tables
        if isinstance(self.engine, Elimination):
            groundings = grounded(tables.original)[1]
            if found := by_elimination(tables.original, groundings, self.seconds_to_replan):
                return found
        inner = self._on_own_features(wants_covariance)
        return inner if tables.problem is tables.original else _OnTables(tables, inner)

    @property
    def seconds_to_replan(self) -> float:
        """For one evaluation that keeps nothing. One tree for all weights is worth having if it is no dearer."""
        return _seconds_to_replan(self.engine)

    def _on_own_features(self, wants_covariance: bool) -> Evaluator:
        engine = self.engine
        problem = engine.problem
        if isinstance(engine, Enumeration):
            weights = np.where(soft_features(problem), weights_of(problem.factors[: problem.counted]), 0.0)
            try:
                return ByClasses(engine, weights, wants_covariance)
            except NoWorld:
                raise inference.inconsistency(problem) from None
        if isinstance(engine, Lifted):
            richer = plan(problem, Question(Goal.COVARIANCE), Lifted.method).fitting if wants_covariance else []
            return ByLifting(next((each for each in richer if isinstance(each, Lifted)), engine))
        return ByPlanning(engine)


def best_offer(problem: Problem, method: str = "auto", evaluations: float = EVALUATIONS, advice: str = "") -> Offer:
    """Raises TooLargeError, with the advice, if no engine keeps one evaluation within the limits."""
    tables = tabled(reweighted(problem, _generic_weights(problem)))
    offers = plan(tables.problem, Question(Goal.COUNTS), method)
    if not offers.fitting:
        raise offers.refusal(advice)
    prices = {engine: _seconds_for(engine, evaluations) for engine in offers.fitting}
    best = min(prices, key=prices.__getitem__)
    can_eliminate = any(isinstance(engine, Elimination) and prices[engine] <= 2 * prices[best] for engine in prices)
    return Offer(tables, best, prices[best], can_eliminate)


def evaluator_for(
    problem: Problem, method: str = "auto", evaluations: float = EVALUATIONS, wants_covariance: bool = False
) -> Evaluator:
    """The problem's own soft weights play no part."""
    return best_offer(problem, method, evaluations).evaluator(wants_covariance)


def by_elimination(problem: Problem, groundings: Groundings, most_seconds: float = math.inf) -> ByElimination | None:
    """None if the tree is past the limits, or an evaluation would take longer than this."""
    if not len(groundings.sizes):
        return ByElimination(problem, groundings, None)
    tree = find_junction_tree(groundings.network(np.zeros(len(groundings.settled))), goes_back=True)
    most_seconds = min(most_seconds, current().max_seconds)
    if tree is None or tree.memory(True) > current().memory or tree.seconds(True) > most_seconds:
        return None
    return ByElimination(problem, groundings, tree)


def _generic_weights(problem: Problem) -> Reals:
    """Weights with no coincidences, such as zeros, that would make an engine look cheaper than it is."""
    is_soft = soft_features(problem)
    return np.where(is_soft, np.random.default_rng(0).uniform(0.1, 0.9, len(is_soft)), 0.0)


def _seconds_for(engine: Engine, evaluations: float) -> float:
    if isinstance(engine, Enumeration):
        features = int(engine.problem.feature_starts[-1])
        classes = engine.memory / (80 + 20 * features)  # at most: it takes this many bytes for each
        return engine.seconds + evaluations * (SECONDS_A_CALL + SECONDS_A_CLASS_COUNT * classes * features)
    return evaluations * _seconds_a_call(engine)


def _seconds_a_call(engine: Engine) -> float:
    factors = len(engine.problem.factors)
    if isinstance(engine, Lifted):
        return engine.seconds + SECONDS_TO_LIFT_A_FACTOR * factors
    if isinstance(engine, Elimination):
        return engine.seconds + SECONDS_A_CALL
    return _seconds_to_replan(engine)


def _seconds_to_replan(engine: Engine) -> float:
    grounding = SECONDS_TO_PLAN_A_LEAF * guess_leaves(engine.problem)
    return 2 * engine.seconds + SECONDS_TO_PLAN_A_FACTOR * len(engine.problem.factors) + grounding
