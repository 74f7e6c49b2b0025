"""Answer one question about a model: choose the totals that it needs, plan them, and run them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from prefcore._jobs import Job
from prefcore._kernels.magnitude import Magnitude
from prefcore.logic.grounding import Template
from prefcore.orderings import reports
from prefcore.orderings.conflicts import EVIDENCE, Sources, inconsistency, unsatisfiable_part
from prefcore.orderings.partition import DoesNotFit, total_weight
from prefcore.orderings.planner import PlanCache, Planner
from prefcore.orderings.plans import Impossible, in_sequence
from prefcore.orderings.problem import ONE, ZERO, Indices, Part, Problem
from prefcore.orderings.reports import Task
from prefcore.orderings.statements import Statements
from prefcore.orderings.vocabulary import Vocabulary
from prefcore.results import Plan

# 1 - P(not query) loses as many digits as it has leading zeros, so it stands only above this.
MIN_COMPLEMENT = 0.01


class Inference:
    """A model under some evidence. Making one raises InconsistentError if no ordering is left."""

    def __init__(
        self,
        vocabulary: Vocabulary,
        statements: Statements,
        problem: Problem,
        cache: PlanCache,
        evidence: Sequence[Template],
        method: str,
    ) -> None:
        self._planner = Planner(method, cache)
        self._cache = cache
        self._vocabulary = vocabulary
        self._everyone = np.arange(problem.size, dtype=np.int32)
        observed = Statements()
        for template in evidence:
            vocabulary.ground(template, math.inf, observed, EVIDENCE)
        self._problem = problem.times(observed.lower(problem.size, is_asked=True)) if evidence else problem
        sources = Sources(vocabulary, statements, observed)
        if self._problem.is_plainly_impossible:
            raise inconsistency(sources)
        if part := unsatisfiable_part(self._problem, self._has_weight):
            raise inconsistency(sources, part)

    def partition(self) -> Magnitude:
        return self._run([self._task("the partition function", self._problem, self._everyone)])[0]

    def order_probability(self, order: Indices) -> Magnitude:
        problem, position = self._problem, np.argsort(order)
        failed = problem.penalty[position[problem.first] > position[problem.second]]
        ranks = position.tolist()
        failed = np.append(failed, [clause.penalty for clause in problem.clauses if not clause.holds(ranks)])
        weight = problem.scale * Magnitude.exp_of_sum(-failed)
        return weight / self.partition() if weight else ZERO

    def probability(self, query: Template) -> Magnitude:
        holds = self._event(query, math.inf)
        if fails := self._simpler_negation(query, holds):
            tasks = self._ratio("the query's negation", fails)
            if self._fits(tasks) and (rest := 1 - float(self._divide(tasks))) >= MIN_COMPLEMENT:
                return Magnitude(rest)
        return self._divide(self._ratio("the query", holds))

    def explain(self, query: Template | None) -> Plan:
        if query is None:
            tasks = [self._task("the partition function", self._problem, self._everyone)]
        else:
            holds = self._event(query, math.inf)
            fails = self._simpler_negation(query, holds)
            tasks = self._ratio("the query's negation", fails) if fails else []
            if not fails or not self._fits(tasks):
                tasks = self._ratio("the query", holds)
        return reports.describe(tasks, self._planner, self._vocabulary.elements.values)

    def _event(self, query: Template, weight: float) -> Problem:
        statements = Statements()
        self._vocabulary.ground(query, weight, statements)
        return statements.lower(self._problem.size, is_asked=True)

    def _simpler_negation(self, query: Template, holds: Problem) -> Problem | None:
        """A disjunction takes a case for each term, but its negation is only pairs."""
        if query.ranges or not holds.clauses:
            return None
        fails = self._event(query, -math.inf)
        return None if fails.clauses else fails

    def _ratio(self, purpose: str, event: Problem) -> list[Task]:
        """The totals with and without the event, over the components that it touches.

        An event that hard pairs rule out needs only the first, and one that touches nothing needs none.
        """
        base, both = self._problem, self._problem.times(event)
        if both.is_plainly_impossible:
            return [Task(purpose, both, self._everyone, Impossible())]
        count, labels = base.components
        is_touched = np.zeros(count, bool)
        is_touched[labels[event.first]] = is_touched[labels[event.second]] = True
        for clause in event.clauses:
            is_touched[labels[list(clause.scope)]] = True
        if not is_touched.any():
            return []
        members = self._everyone
        if not is_touched.all():
            side = np.where(is_touched, 0, 1).astype(np.int32)[labels]
            members, base = next(base.split(2, side))
            both = replace(next(both.split(2, side)).problem, scale=both.scale / self._problem.scale)
        return [self._task(purpose, both, members), self._task("the partition function", base, members)]

    def _divide(self, tasks: list[Task]) -> Magnitude:
        if len(tasks) < 2:
            return ZERO if tasks else ONE
        numerator, denominator = self._run(tasks)
        ratio = numerator / denominator
        return ratio if float(ratio) < 1 else ONE

    def _has_weight(self, part: Part) -> bool:
        return bool(self._run([self._task("the hard statements", part.problem, part.members)])[0])

    def _task(self, purpose: str, problem: Problem, members: Indices) -> Task:
        return Task(purpose, problem, members, self._planner.plan(problem))

    def _fits(self, tasks: list[Task]) -> bool:
        return self._planner.fits(in_sequence(task.node for task in tasks))

    def _run(self, tasks: list[Task]) -> list[Magnitude]:
        planner = self._planner
        if not self._fits(tasks):
            raise reports.too_large(tasks, planner, self._vocabulary.elements.values, self._advice(tasks))
        try:
            with Job("exact inference", in_sequence(task.node for task in tasks).seconds) as job:
                return [total_weight(task.node, planner, job) for task in tasks]
        except DoesNotFit as error:
            if error.memory is None:
                raise reports.no_engine_fits(error.leaf, planner) from None
            raise reports.out_of_memory(error.leaf, error.memory, planner) from None

    def _advice(self, tasks: list[Task]) -> str:
        if self._planner.method != "auto":
            free = Planner("auto", self._cache)
            if free.fits(in_sequence(free.plan(replace(task.problem, turns=None)) for task in tasks)):
                return 'It fits with method="auto" and no forced order.'
        return ""
