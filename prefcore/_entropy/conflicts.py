"""Name the fewest conditions that rule out every distribution."""

import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from prefcore._base.limits import current, limited
from prefcore._entropy.worlds import Conflict
from prefcore.errors import ConvergenceError, InconsistentError, TooLargeError, listed

SHRINKING_SECONDS = 20.0
ROUGH_TOL = 1e-7  # for telling whether some conditions conflict

_Condition = TypeVar("_Condition")
_Solution = TypeVar("_Solution")


def solved_or_blamed(
    solve: Callable[[], _Solution],
    attempt: Callable[[list[_Condition]], object],
    conditions: Sequence[_Condition],
    cite: Callable[[_Condition], str],
    subject: str,
) -> _Solution:
    """If `solve` finds a conflict, or stalls at what may be one, drop the conditions that the conflict outlives.

    They go in runs that halve in length, so a few among thousands take a few dozen attempts.
    """
    stall: ConvergenceError | None = None
    is_vacuous: bool | None = None
    try:
        return solve()
    except Conflict as error:
        is_vacuous = error.args[0]
    except ConvergenceError as error:
        stall = error
    end = time.monotonic() + min(SHRINKING_SECONDS, current().max_seconds)
    conflict = list(conditions)
    length = len(conflict)
    is_minimal = False
    while length and time.monotonic() < end:
        length = (length + 1) // 2
        is_minimal = length == 1
        start = 0
        while start < len(conflict):
            rest = conflict[:start] + conflict[start + length :]
            try:
                is_minimal &= _is_solved(attempt, rest, end)
                start += length
            except Conflict as error:
                conflict = rest
                is_vacuous = error.args[0]
        if length == 1:
            break
    if stall and is_vacuous is None:
        raise stall
    if not conflict:
        raise InconsistentError("the prior allows no world")
    together = "all of " if len(conflict) > 1 else ""
    reason = " while each antecedent keeps some probability" if is_vacuous else ""
    caveat = "" if is_minimal else " (fewer of them may conflict)"
    raise InconsistentError(f"no {subject} meets {together}{listed([*map(cite, conflict)], 20, '; ')}{reason}{caveat}")


def _is_solved(attempt: Callable[[list[_Condition]], object], conditions: list[_Condition], end: float) -> bool:
    """False if it cannot tell. Raises Conflict."""
    if (left := end - time.monotonic()) <= 0:
        return False
    try:
        with limited(max_seconds=left):
            attempt(conditions)
    except (ConvergenceError, TooLargeError):
        return False
    return True
