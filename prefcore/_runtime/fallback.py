"""The method "auto" of every estimate call: an estimate, with an exact answer to fall back on."""

from collections.abc import Callable
from typing import TypeVar

from prefcore._base.arrays import Reals
from prefcore._base.limits import current
from prefcore._runtime.budgets import Target
from prefcore.errors import ConvergenceError
from prefcore.results import Estimate

TIME_SHARE = 0.4  # that the estimate gets, if the exact answer would fit in the rest
PRICE_FACTOR = 4  # it may cost this many times the exact answer

_Value = TypeVar("_Value", float, Reals)


def estimate_or_fall_back(
    approximate: Callable[[Target], Estimate[_Value]],
    exactly: Callable[[], Estimate[_Value] | None],
    exact_seconds: float,
    target: Target,
) -> Estimate[_Value]:
    """`exactly` is tried if the estimate fails or does not converge. It gives None if it is out of time or of reach."""
    if exact_seconds < min(target.budget.left() / 2, current().max_seconds):
        target = target.part(target.tol, TIME_SHARE, PRICE_FACTOR * exact_seconds)
    try:
        found = approximate(target)
    except ConvergenceError:
        if exact := exactly():
            return exact
        raise
    return found if found.converged else exactly() or found
