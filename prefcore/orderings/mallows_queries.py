"""Questions to a model that is only a Mallows model, answered without writing out its pairs."""

import math
from collections.abc import Sequence

from prefcore._base.arrays import Indices
from prefcore._kernels.core.magnitude import Magnitude
from prefcore.logic.grounding import Template
from prefcore.orderings.engines.base import Goal
from prefcore.orderings.engines.mallows import Mallows
from prefcore.orderings.inference import Inference
from prefcore.orderings.planning.plan_cache import PlanCache
from prefcore.orderings.planning.plans import Leaf
from prefcore.orderings.planning.reports import Task
from prefcore.orderings.representation.problem import empty_problem
from prefcore.orderings.representation.statements import Statements
from prefcore.orderings.representation.vocabulary import Vocabulary


def shortcut(
    vocabulary: Vocabulary,
    statements: Statements,
    cache: PlanCache,
    query: Template | None,
    evidence: Sequence[Template],
) -> Inference | None:
    """An inference that needs few or none of the pairs, if there is one for this question."""
    weight = statements.as_mallows()
    if weight is None or (evidence and query is None):
        return None
    asked, size = Statements(), len(vocabulary.elements)
    for template in [query, *evidence] if query else []:
        vocabulary.ground(template, math.inf, asked)
    first, second, _ = asked.hard_pairs()
    if query is None or (len(asked) == len(first) == 1 and not evidence):
        return _ClosedForms(vocabulary, weight, cache, (*first.tolist(), *second.tolist()))
    # The order within a stretch of the centre has the same Mallows distribution on that stretch alone.
    return Inference(vocabulary, statements, statements.lower(size, window=asked.span()), cache, evidence, "auto")


class _ClosedForms(Inference):
    """The centre is 0, 1, ..., and `weight` is log(phi). `pair` is the query, if there is one."""

    has_closed_forms = True

    def __init__(self, vocabulary: Vocabulary, weight: float, cache: PlanCache, pair: tuple[int, ...]) -> None:
        super().__init__(vocabulary, Statements(), empty_problem(len(vocabulary.elements)), cache, [], "auto")
        self._weight = weight
        self._pair = pair

    def _engine(self, goal: Goal = Goal.WEIGHT) -> Mallows:
        centre = self._everyone[::-1].copy() if self._weight > 0 else self._everyone
        return Mallows(self.problem, goal, centre, abs(self._weight))

    def _whole(self, goal: Goal) -> Task:
        key = Mallows, goal, self.planner.settings
        if not (leaf := self.planner.cache.get(key)):
            engine = self._engine(goal)
            leaf = Leaf(self.problem, [engine], [engine] if self.planner.fits(engine) else [])
            self.planner.cache.put(key, leaf, self.problem, goal)
        return Task(goal.value, self.problem, self._everyone, leaf)

    def partition(self) -> Magnitude:
        """A phi above 1 favours the reverse of the centre, and the engine weighs orders against that one."""
        favourite = max(self._weight, 0) * math.comb(self.problem.size, 2)
        return Magnitude.exp(favourite) * super().partition()

    def order_probability(self, order: Indices) -> Magnitude:
        return self._engine().weight_of(order) / super().partition()

    def best_order(self, seconds: float) -> tuple[Indices, bool]:
        return self._engine().centre, True

    def probability(self, query: Template) -> Magnitude:
        return self._engine().chance_ahead(*self._pair)

    def tasks(self, question: Template | Goal) -> list[Task]:
        return super().tasks(question if isinstance(question, Goal) else Goal.WEIGHT)
