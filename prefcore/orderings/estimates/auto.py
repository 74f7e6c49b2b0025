"""How "auto" chooses between an exact answer and an estimate."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, TypeVar

from prefcore._base.arrays import Reals
from prefcore._base.limits import current, limited
from prefcore._runtime.budgets import Target
from prefcore._runtime.fallback import estimate_or_fall_back
from prefcore._runtime.jobs import OutOfTime
from prefcore.errors import TooLargeError
from prefcore.logic.grounding import Template
from prefcore.orderings.engines.base import Goal
from prefcore.orderings.inference import Inference
from prefcore.orderings.planning.plans import in_sequence, leaves
from prefcore.results import Estimate, exact_estimate

PATIENT_SECONDS = 0.25  # an exact answer this quick is taken whatever else there is
THOROUGH_PLAN_SECONDS = 2.0

_Value = TypeVar("_Value", float, Reals)


def exact_limit(guess: float) -> float:
    """What an exact answer may cost beside an estimate. It is rounded, so that its plans can be found again."""
    return min(2.0 ** math.ceil(math.log2(max(2 * guess, PATIENT_SECONDS))), current().max_seconds)


class ExactRoute(Generic[_Value]):
    def __init__(self, inference: Inference, question: Template | Goal, answer: Callable[[Inference], _Value]) -> None:
        self._inference = inference
        self._question = question
        self._answer: Callable[[Inference], _Value] = answer

    def run(self, inference: Inference | None = None) -> Estimate[_Value]:
        inference = inference or self._inference
        value = self._answer(inference)
        method = inference.planner.method
        if method == "auto":
            visits = (visit for task in inference.tasks(self._question) for visit in leaves(task.node, task.members))
            engines = [engine for visit in visits for engine in visit.leaf.fitting[:1]]
            method = max(engines, key=lambda engine: engine.seconds).method if engines else "exact"
        return exact_estimate(value, method)

    def or_estimate(
        self, guess: float, approximate: Callable[[Target], Estimate[_Value]], target: Target
    ) -> Estimate[_Value]:
        """Exact, if that costs about what an estimate should. If not, estimate for no longer than exact would take."""
        limit = exact_limit(guess)
        hurried = self._inference.against(limit)
        if (price := self._price(hurried)) <= limit:
            if found := self._in_time(hurried, target, 0.7):
                return found
            price = math.inf
        return estimate_or_fall_back(approximate, lambda: self._as_last_resort(hurried, target), price, target)

    def _price(self, inference: Inference) -> float:
        return in_sequence(task.node for task in inference.tasks(self._question)).seconds

    def _as_last_resort(self, hurried: Inference, target: Target) -> Estimate[_Value] | None:
        has_time = target.budget.deadline - time.monotonic() > THOROUGH_PLAN_SECONDS
        return self._in_time(self._inference if has_time else hurried, target, 1)

    def _in_time(self, inference: Inference, target: Target, share: float) -> Estimate[_Value] | None:
        seconds = max(share * (target.budget.deadline - time.monotonic()), 0.01)
        with suppress(TooLargeError, OutOfTime), limited(deadline=time.monotonic() + seconds):
            if self._price(inference) <= seconds:
                return self.run(inference)
        return None
