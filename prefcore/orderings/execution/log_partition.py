"""Run a plan for its total weight."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import OverBudget
from prefcore._runtime.jobs import Job
from prefcore.orderings.engines.base import Engine, Goal
from prefcore.orderings.engines.classes import Classes
from prefcore.orderings.planning.planner import Planner
from prefcore.orderings.planning.plans import Leaf, Node, Product, Sum
from prefcore.orderings.representation.problem import ZERO, Problem

_Result = TypeVar("_Result")


class DoesNotFit(Exception):
    """Found out while running: a case that was not priced, or more memory than was estimated."""

    def __init__(self, leaf: Leaf, memory: float | None) -> None:
        self.leaf = leaf
        self.memory = memory


def with_engine(leaf: Leaf, work: Callable[[Engine], _Result]) -> _Result:
    """Use the cheapest engine, or the next if it turns out to need too much memory."""
    needed = None
    for engine in leaf.fitting:
        try:
            return work(engine)
        except OverBudget as error:
            needed = needed or error.args[0]
    raise DoesNotFit(leaf, needed)


class Execution:
    def __init__(self, planner: Planner, job: Job) -> None:
        self._planner = planner
        self._job = job

    def total_weight(self, node: Node) -> Magnitude:
        if node.weight is None:
            if isinstance(node, Leaf):
                node.weight = with_engine(node, self._run)
            elif isinstance(node, Product):
                node.weight = self._multiply(node)
            elif isinstance(node, Sum):
                node.weight = sum((self.total_weight(self.case(node, i)) for i in range(len(node.cases))), ZERO)
            else:
                node.weight = ZERO
        return node.weight

    def weigh(self, problem: Problem) -> Magnitude:
        return self.total_weight(self._planner.plan(problem))

    def case(self, node: Sum, i: int) -> Node:
        return node.planned.get(i) or self._planner.plan(node.cases[i].applied_to(node.rest))

    def case_chances(self, node: Sum) -> Iterator[float]:
        weigher = Execution(self._planner.aiming_at(Goal.WEIGHT), self._job)
        weights = [weigher.weigh(case.applied_to(node.rest)) for case in node.cases]
        total = sum(weights, ZERO)
        return (float(weight / total) for weight in weights)

    def _run(self, engine: Engine) -> Magnitude:
        if isinstance(engine, Classes):
            counter = Execution(self._planner.within_classes(), Job())
            total = engine.sum_classes(counter.weigh)
            self._job.advance(engine.seconds)
            return total
        return self._job.call(engine.total_weight, engine.seconds)

    def _multiply(self, node: Product) -> Magnitude:
        total = node.multiplier()
        for _, branch in node.branches:
            total *= self.total_weight(branch)
            if not total:
                return ZERO
        return total
