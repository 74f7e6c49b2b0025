"""Score an allocation by making it evidence for whichever exact engine can take it."""

import math
from collections.abc import Sequence

import numpy as np

from prefcore._base.arrays import Reals
from prefcore.errors import TooLargeError
from prefcore.logic.formulas import And
from prefcore.relational import inference
from prefcore.relational.engines.base import Goal, Question
from prefcore.relational.lifting.shattering import Group
from prefcore.relational.origins.events import Event
from prefcore.relational.origins.individuals import ByIndividuals
from prefcore.relational.representation.problem import Problem

FEW_GROUPS = 3  # among which the marginals cost more than they save
LEAST_CHANCE = 1e-12  # the engines may leave out worlds that hardly show in Z


class Conditioning(ByIndividuals):
    def __init__(self, problem: Problem, groups: Sequence[Group], events: Sequence[Event]) -> None:
        super().__init__(groups, events)
        inference.log_total(problem)  # it must have a world
        self._problem = problem

    def _given(self, chosen: list[list[int]]) -> tuple[float, list[Reals]]:
        literals = [event.checked_for(one) for event, own in zip(self._events, chosen, strict=True) for one in own]
        log = inference.log_conjunction(self._problem, And.flat(*literals)) if literals else 0.0
        if log == -math.inf:
            return log, []
        problem = self._problem.given(And.flat(*literals)) if literals else self._problem
        chances = []
        for event, own in zip(self._events, chosen, strict=True):
            is_asked = len(own) < event.wanted and (len(self.groups) > FEW_GROUPS or not literals)
            chances.append(_chances(problem, event) if is_asked else np.ones(len(event.domain)))
        return log, chances


def _chances(problem: Problem, event: Event) -> Reals:
    question = Question(Goal.MARGINALS, predicate=event.test.predicate)
    try:
        by_value = inference.answer(problem, question, "auto", lambda engine: engine.marginals())
    except TooLargeError:
        return np.ones(len(event.domain))
    return np.asarray(by_value @ event.allowed() + LEAST_CHANCE)
