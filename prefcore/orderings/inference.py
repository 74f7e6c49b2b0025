"""Answer one question about a model: choose the totals that it needs, plan them, and run them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Reals
from prefcore._base.limits import check_memory
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._runtime.jobs import Job, row_blocks
from prefcore.errors import InconsistentError, TooLargeError
from prefcore.logic.grounding import Template
from prefcore.orderings.best_order.search import best_order
from prefcore.orderings.engines.base import Goal
from prefcore.orderings.execution.exact_count import Counting
from prefcore.orderings.execution.gradient import Evaluator, template
from prefcore.orderings.execution.log_partition import DoesNotFit, Execution
from prefcore.orderings.execution.marginals import Marginals
from prefcore.orderings.execution.samples import SECONDS_AN_ENTRY, Sampler
from prefcore.orderings.planning import reports
from prefcore.orderings.planning.conflicts import EVIDENCE, Sources, inconsistency, unsatisfiable_part
from prefcore.orderings.planning.equivalence_classes import MAX_SUBTRACTED, complement_of
from prefcore.orderings.planning.plan_cache import PlanCache
from prefcore.orderings.planning.planner import Planner
from prefcore.orderings.planning.plans import Impossible, in_sequence
from prefcore.orderings.planning.reports import Task
from prefcore.orderings.representation.features import Features
from prefcore.orderings.representation.problem import ONE, ZERO, Part, Problem, Unsatisfiable
from prefcore.orderings.representation.statements import Statements
from prefcore.orderings.representation.vocabulary import Vocabulary
from prefcore.results import Plan

# 1 - P(not query) loses as many digits as it has leading zeros, so it stands only above this.
MIN_COMPLEMENT = 0.01
LONG_EVIDENCE = 12  # terms; a shorter disjunction is as quick to split into cases
_ESTIMATES = {
    Goal.WEIGHT: "model.estimate_log_partition()",
    Goal.COUNT: "OrderingModel.from_poset(p).estimate_log_partition(), or count --estimate on the command line",
    Goal.RANKS: "model.estimate_ranks(), or rank --method mcmc on the command line",
    Goal.PAIRWISE: "model.estimate_pairwise()",
}
_ESTIMATE_QUERY = "model.estimate(query), or query --estimate on the command line"


class Inference:
    """A model under some evidence. InconsistentError is raised, early if it can be, when no ordering is left."""

    has_closed_forms = False

    def __init__(
        self,
        vocabulary: Vocabulary,
        statements: Statements,
        problem: Problem,
        cache: PlanCache,
        evidence: Sequence[Template],
        method: str,
    ) -> None:
        self.planner = Planner(method, Goal.WEIGHT, cache)
        self._vocabulary = vocabulary
        self._everyone = np.arange(problem.size, dtype=np.int32)
        observed = Statements()
        for formula in evidence:
            vocabulary.ground(formula, math.inf, observed, EVIDENCE)
        self.problem = problem.times(observed.lower(problem.size, is_asked=True)) if evidence else problem
        self._sources = Sources(vocabulary, statements, observed)
        if self.problem.is_plainly_impossible:
            raise inconsistency(self._sources)
        self._unsettled: list[Part] = []
        self._instead = ""  # the estimate to suggest, where the goal does not tell
        if part := unsatisfiable_part(self.problem, self._unsettled):
            raise inconsistency(self._sources, part)

    def partition(self) -> Magnitude:
        return self._weigh([self._whole(Goal.WEIGHT)])[0]

    def count(self) -> int:
        with self._running([task := self._whole(Goal.COUNT)], Goal.COUNT) as (planner, job):
            return Counting(planner, job).count(task.node)

    def ranks(self) -> Reals:
        self._check_matrix(Goal.RANKS)
        with self._running([task := self._whole(Goal.RANKS)], Goal.RANKS) as (planner, job):
            return _as_probabilities(Marginals(planner, job).ranks(task.node))

    def pairwise(self) -> Reals:
        self._check_matrix(Goal.PAIRWISE)
        with self._running([task := self._whole(Goal.PAIRWISE)], Goal.PAIRWISE) as (planner, job):
            return _as_probabilities(Marginals(planner, job).pairwise(task.node))

    def sample(self, count: int, rng: "np.random.Generator") -> NDArray[np.intp]:
        size = self.problem.size
        check_memory(24 * count * size, f"the samples of {size:,} elements")
        if not count * size:
            return np.empty((count, size), np.intp)
        task = self._whole(Goal.SAMPLE)
        with self._running([task], Goal.SAMPLE, count * size * SECONDS_AN_ENTRY) as (planner, job):
            drawn = Sampler(planner, job, rng).sample(task.node, count)
        orders = np.empty(drawn.shape, np.intp)
        for rows in row_blocks(*drawn.shape):
            orders[rows] = drawn[rows]
        return orders

    def best_order(self, seconds: float) -> tuple[Indices, bool]:
        try:
            return best_order(self.problem, seconds)
        except Unsatisfiable:
            raise inconsistency(self._sources) from None

    def order_probability(self, order: Indices) -> Magnitude:
        self.settle()
        weight = self.problem.scale * Magnitude.exp_of_sum(-self.problem.penalties_of(order))
        return weight / self.partition() if weight else ZERO

    def probability(self, query: Template) -> Magnitude:
        self._instead = _ESTIMATE_QUERY
        self.settle()
        holds = self.event(query)
        if tasks := self._by_negated_evidence(holds):
            both, both_without, base, base_without = self._weigh(tasks)
            shares = float(both_without / both) if both else 0, float(base_without / base)
            if max(shares) <= MAX_SUBTRACTED:
                ratio = both / base * Magnitude((1 - shares[0]) / (1 - shares[1]))
                return ratio if float(ratio) < 1 else ONE
        if (tasks := self._by_negation(query, holds)) and (rest := 1 - float(self._divide(tasks))) >= MIN_COMPLEMENT:
            return Magnitude(rest)
        return self._divide(self._ratio("the query", holds))

    def evaluator(self, features: Features) -> Evaluator:
        problem = template(features)
        task = Task(Goal.GRADIENT.value, problem, self._everyone, self.planner.aiming_at(Goal.GRADIENT).plan(problem))
        with self._running([task], Goal.GRADIENT) as (planner, job):
            return Evaluator(features, task.node, planner, job)

    def explain(self, query: Template | None) -> Plan:
        return reports.describe(self.tasks(query or Goal.WEIGHT), self.planner, self._vocabulary.elements.values)

    def tasks(self, question: Template | Goal) -> list[Task]:
        """What an exact answer would run."""
        if isinstance(question, Goal):
            return [self._whole(question)]
        holds = self.event(question)
        return self._by_negated_evidence(holds) or self._by_negation(question, holds) or self._ratio("the query", holds)

    def against(self, rival_seconds: float) -> Self:
        """The same, but planning with only the effort that is worth it beside another way to answer."""
        hurried = copy(self)
        hurried.planner = Planner(self.planner.method, Goal.WEIGHT, self.planner.cache, rival_seconds)
        return hurried

    def inconsistency(self) -> InconsistentError:
        return inconsistency(self._sources)

    def event(self, query: Template, weight: float = math.inf) -> Problem:
        statements = Statements()
        self._vocabulary.ground(query, weight, statements)
        return statements.lower(self.problem.size, is_asked=True)

    def touched_by(self, event: Problem) -> tuple[Problem, Problem]:
        """The unscaled model, and the event, on just the components that the event touches."""
        if (sides := self._sides(event)) is None or sides.all():
            return self.problem.with_clauses(self.problem.clauses, ONE), event
        inside = next(event.split(2, sides)).problem
        return next(self.problem.split(2, sides)).problem, inside.with_clauses(inside.clauses, event.scale)

    def _sides(self, event: Problem) -> Indices | None:
        """0 for the elements in the components that an event touches, and 1 for the others. None if connected."""
        count, labels = self.problem.components
        if count <= 1:
            return None
        side = np.ones(count, np.int32)
        side[labels[event.first]] = side[labels[event.second]] = 0
        for clause in event.clauses:
            side[labels[list(clause.scope)]] = 0
        return side[labels]

    def _by_negation(self, query: Template, holds: Problem) -> list[Task]:
        """A disjunction takes a case for each term, but its negation is only pairs. Empty if that is no help."""
        if query.ranges or not holds.clauses or (fails := self.event(query, -math.inf)).clauses:
            return []
        tasks = self._ratio("the query's negation", fails)
        return tasks if self.planner.fits(in_sequence(task.node for task in tasks)) else []

    def _by_negated_evidence(self, holds: Problem) -> list[Task]:
        """The totals with and without the query, as if a long disjunction were not given, and if it were false."""
        for clause in self.problem.clauses:
            if clause.is_asked and len(clause.tests) >= LONG_EVIDENCE and (opposite := complement_of(clause)):
                base = self.problem.without_clause(clause)
                tasks = [
                    self._task(purpose + ending, part, self._everyone)
                    for purpose, whole in (("the query", base.times(holds)), ("the partition function", base))
                    for ending, part in (("", whole), (", against the evidence", whole.requiring(opposite)))
                ]
                return tasks if self.planner.fits(in_sequence(task.node for task in tasks)) else []
        return []

    def _ratio(self, purpose: str, event: Problem) -> list[Task]:
        """The totals with and without the event, over the components that it touches.

        An event that hard pairs rule out needs only the first, and one that they imply needs none.
        """
        base = self.problem
        both = self.problem.times(event)
        if both.is_plainly_impossible:
            return [Task(purpose, both, self._everyone, Impossible())]
        if not event.clauses and (base.size > 12 or not len(event.first)) and base.implies(event):
            return []
        members = self._everyone
        if (sides := self._sides(event)) is not None:
            members, base = next(base.split(2, sides))
            touched = next(both.split(2, sides)).problem
            both = touched.with_clauses(touched.clauses, both.scale / self.problem.scale)
        return [self._task(purpose, both, members), self._task("the partition function", base, members)]

    def _divide(self, tasks: list[Task]) -> Magnitude:
        if len(tasks) < 2:
            return ZERO if tasks else ONE
        numerator, denominator = self._weigh(tasks)
        ratio = numerator / denominator
        return ratio if float(ratio) < 1 else ONE

    def settle(self) -> None:
        """Where a search could not tell whether the hard statements can hold, weigh them."""
        parts = self._unsettled
        self._unsettled = []
        for part in parts:
            if not self._weigh([self._task("the hard statements", part.problem, part.members)])[0]:
                raise inconsistency(self._sources, part)

    def _task(self, purpose: str, problem: Problem, members: Indices) -> Task:
        return Task(purpose, problem, members, self.planner.plan(problem))

    def _whole(self, goal: Goal) -> Task:
        return Task(goal.value, self.problem, self._everyone, self.planner.aiming_at(goal).plan(self.problem))

    def _check_matrix(self, goal: Goal) -> None:
        size = self.problem.size
        check_memory(32 * size * size, f"{goal.value} of {size:,} elements")

    def _weigh(self, tasks: list[Task]) -> list[Magnitude]:
        with self._running(tasks, Goal.WEIGHT) as (planner, job):
            return [Execution(planner, job).total_weight(task.node) for task in tasks]

    @contextmanager
    def _running(self, tasks: list[Task], goal: Goal, more_seconds: float = 0) -> Iterator[tuple[Planner, Job]]:
        """Refuse the tasks if they are too large, before they start or as soon as that shows."""
        self.settle()
        planner = self.planner.aiming_at(goal)
        elements = self._vocabulary.elements.values
        cost = in_sequence(task.node for task in tasks)
        if not planner.fits(cost):
            raise self._with_estimate(reports.too_large(tasks, planner, elements, self._advice(tasks, goal)), goal)
        try:
            with Job("exact inference", cost.seconds + more_seconds) as job:
                yield planner, job
        except DoesNotFit as error:
            if error.memory is None:
                raise self._with_estimate(reports.no_engine_fits(error.leaf, planner), goal) from None
            raise self._with_estimate(reports.out_of_memory(error.leaf, error.memory, planner), goal) from None

    def _with_estimate(self, error: TooLargeError, goal: Goal) -> TooLargeError:
        call = self._instead or _ESTIMATES.get(goal)
        return TooLargeError(f"{error}\nFor an answer with an error bar, use {call}.") if call else error

    def _advice(self, tasks: list[Task], goal: Goal) -> str:
        if self.planner.method != "auto":
            free = Planner("auto", goal, self.planner.cache)
            if free.fits(in_sequence(free.plan(replace(task.problem, turns=None)) for task in tasks)):
                return 'It fits with method="auto" and no forced order.'
        return ""


def _as_probabilities(shared: Reals) -> Reals:
    """A copy, with no entry rounded past 1."""
    result = np.empty(shared.shape)
    for rows in row_blocks(*shared.shape):
        np.minimum(shared[rows], 1.0, out=result[rows])
    return result
