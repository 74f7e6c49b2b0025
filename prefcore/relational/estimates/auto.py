"""How an estimate call chooses between an exact engine, "gibbs" and "bp"."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from prefcore._base.arrays import Reals
from prefcore._base.limits import limited
from prefcore._runtime.budgets import Target
from prefcore._runtime.fallback import estimate_or_fall_back
from prefcore._runtime.jobs import OutOfTime
from prefcore.errors import TooLargeError
from prefcore.relational.engines.base import Question
from prefcore.relational.estimates import gibbs
from prefcore.relational.estimates.division import GRACE_SECONDS, trial_seconds
from prefcore.relational.planner import plan
from prefcore.relational.representation.problem import Problem
from prefcore.results import Estimate, exact_estimate

PATIENT_SECONDS = 1.0  # an exact answer this quick is taken without pricing the sampler
PLANNING_SHARE = 0.3  # of the time

_Value = TypeVar("_Value", float, Reals)


def choose(
    problem: Problem,
    question: Question,
    method: str,
    target: Target,
    exactly: Callable[[str], _Value],
    sampled: Callable[[Target], Estimate[_Value]],
) -> Estimate[_Value]:
    """Exact, if that costs about what sampling should. If not, sample for no longer than exact would take."""
    if method == gibbs.NAME:
        return sampled(target)
    if method != "auto":
        return exact_estimate(exactly(method), method)
    now = time.monotonic()
    try:
        with limited(deadline=now + PLANNING_SHARE * (target.budget.deadline + GRACE_SECONDS - now)):
            offers = plan(problem, question, method, trial_seconds=trial_seconds(target))
    except OutOfTime:
        return sampled(target)
    if not offers.fitting:
        if not offers.can_ground:
            raise offers.refusal()
        return sampled(target)
    best = offers.fitting[0]

    def in_time() -> Estimate[_Value] | None:
        seconds = max(target.budget.deadline - time.monotonic(), 0.05)
        if best.seconds <= seconds or not offers.can_ground:
            with suppress(OutOfTime, TooLargeError), limited(deadline=time.monotonic() + seconds):
                return exact_estimate(exactly(method), best.method)
        return None

    is_cheap = best.seconds <= PATIENT_SECONDS or (best.method == "lifted" and not offers.can_ground)
    if (is_cheap or best.seconds <= 2 * gibbs.guess_seconds(problem, question, target)) and (found := in_time()):
        return found
    return estimate_or_fall_back(sampled, in_time, best.seconds, target)
