"""Weights that meet some conditions, or else the fewest conditions that rule any out."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._base.limits import current
from prefcore._entropy import newton
from prefcore._entropy.evaluators import Classes
from prefcore._entropy.newton import Ending, Point
from prefcore.errors import ConvergenceError, InconsistentError, TooLargeError, listed

SHRINKING_SECONDS = 20.0
ZERO_LOG = 1500.0  # how far below the others a world is put if it must have no probability
ROUGH_TOL = 1e-7  # for telling whether some conditions conflict

_Condition = TypeVar("_Condition")
_Solution = TypeVar("_Solution")


class Conflict(Exception):
    """The argument is whether it is an antecedent that cannot keep any probability."""


class Found(NamedTuple):
    """`evaluate` is on the support. `away` scores that 0, and every other world -1 or less, where it is known."""

    result: newton.Result
    evaluate: Callable[[Reals], Point]
    away: Reals
    is_on_boundary: bool  # some worlds are ruled out, exactly or only in the limit

    def check(self, probabilities: Reals, tol: float) -> None:
        if (error := np.abs(newton.achieved(self.result.point.means) - probabilities).max(initial=0)) > tol:
            raise ConvergenceError(
                f"Newton's method stopped after {self.result.steps} steps with a conditional {error:.1e} from its "
                f"probability, and tol is {tol:g}. The conditionals may be at the edge of what is consistent, as "
                "rounded figures can be, which a larger tol allows for. Or an antecedent may be rarer than 1e-295, "
                "or max_seconds may have passed."
            )


def find_weights(evaluate: Callable[[Reals], Point], probabilities: Reals, tol: float, least_log: float) -> Found:
    """The arguments are those of `newton.solve`. Raises Conflict."""
    result = newton.solve(evaluate, probabilities, tol, least_log)
    if result.ending is not Ending.SETTLED and isinstance(evaluate, Classes):
        evaluate, away = _on_support(evaluate, newton.spreading(probabilities))
        return Found(newton.solve(evaluate, probabilities, tol, -math.inf), evaluate, away, bool(away.any()))
    if result.ending in (Ending.VACUOUS, Ending.IMPOSSIBLE):
        raise Conflict(result.ending is Ending.VACUOUS)
    return Found(result, evaluate, np.zeros(len(probabilities)), result.ending is Ending.ON_BOUNDARY)


def _on_support(classes: Classes, spread: Reals) -> tuple[Classes, Reals]:
    from prefcore._entropy.support import find_support  # it imports HiGHS

    is_kept, away = find_support(classes.counts @ spread)
    counts = classes.counts[is_kept]
    if not is_kept.any() or not (counts[:, ::2] + counts[:, 1::2]).any(axis=0).all():
        raise Conflict(bool(is_kept.any()))
    return Classes(counts, classes.logs[is_kept]), away


def solved_or_blamed(
    solve: Callable[[], _Solution],
    attempt: Callable[[list[_Condition]], object],
    conditions: Sequence[_Condition],
    cite: Callable[[_Condition], str],
    subject: str,
) -> _Solution:
    """If `solve` finds a conflict, or stalls at what may be one, drop each condition that the conflict outlives."""
    stall: ConvergenceError | None = None
    try:
        return solve()
    except Conflict as error:
        is_vacuous: bool | None = error.args[0]
    except ConvergenceError as error:
        is_vacuous, stall = None, error
    end, conflict, is_minimal = time.monotonic() + min(SHRINKING_SECONDS, current().max_seconds), list(conditions), True
    for condition in conditions:
        rest, is_decided = [other for other in conflict if other is not condition], False
        with suppress(ConvergenceError, TooLargeError):
            try:
                is_decided = time.monotonic() < end and attempt(rest) is not None
            except Conflict as error:
                conflict, is_vacuous, is_decided = rest, error.args[0], True
        is_minimal &= is_decided
    if stall and is_vacuous is None:
        raise stall
    if not conflict:
        raise InconsistentError("the prior allows no world")
    reason = " while each antecedent keeps some probability" if is_vacuous else ""
    cited, caveat = listed([*map(cite, conflict)], 20, "; "), "" if is_minimal else " (fewer of them may conflict)"
    raise InconsistentError(f"no {subject} meets {'all of ' * (len(conflict) > 1)}{cited}{reason}{caveat}")
