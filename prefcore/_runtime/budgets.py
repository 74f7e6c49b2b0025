"""What an estimate is asked for, and the time that it may spend on it."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from prefcore._base.limits import current, limited
from prefcore._base.seeds import Seed, as_generator
from prefcore._kernels.core.runs import Run
from prefcore._runtime.executors import spread
from prefcore.errors import ModelError, shortened

if TYPE_CHECKING:
    from concurrent.futures import Executor

HOPELESS_SHARE = 0.1  # of the effort, for a tolerance that all of it would not reach
MAX_CONFIDENCE = 1 - 1e-12

_Result = TypeVar("_Result")


class Budget:
    """Effort is in nominal seconds on one core, so that only a `deadline` makes a result depend on the clock."""

    def __init__(self, effort: float, deadline: float = math.inf, parent: "Budget | None" = None) -> None:
        self.effort = effort
        self.deadline = deadline
        self.spent = 0.0
        self._parent = parent
        self._pace = 1.0  # seconds on the clock for a nominal one, in the latest round

    def left(self) -> float:
        """In nominal seconds."""
        return max(0, min(self.effort - self.spent, 0.9 * (self.deadline - time.monotonic()) / self._pace))

    def grant(self, wanted: float, needed: float = 0) -> float:
        """How much of `wanted` to spend now, if reaching the tolerance is thought to take `needed`."""
        if self.spent + max(wanted, needed) > self.effort:
            wanted = min(wanted, HOPELESS_SHARE * self.effort - self.spent)
        return max(0, min(wanted, self.left()))

    def record(self, nominal: float, elapsed: float) -> None:
        self._charge(nominal)
        self._pace = max(elapsed / max(nominal, 1e-9), 1e-3)

    def reprice(self, recorded: float, nominal: float) -> None:
        """Correct the latest round, whose cost was not known in advance."""
        self.record(nominal, self._pace * recorded)
        self._charge(-recorded)

    def _charge(self, nominal: float) -> None:
        self.spent += nominal
        if self._parent:
            self._parent._charge(nominal)

    def timed(self) -> "Budget":
        """For work that has no nominal price, and so must stop by the clock."""
        return Budget(self.effort - self.spent, min(self.deadline, time.monotonic() + self.effort - self.spent))

    def share(self, fraction: float, effort: float = math.inf) -> "Budget":
        """A new budget, with a fraction of what is left of this one, and at most `effort`."""
        now = time.monotonic()
        return Budget(
            min(effort, fraction * max(self.effort - self.spent, 0)), now + fraction * (self.deadline - now), self
        )


@dataclass(frozen=True)
class Target:
    tol: float
    confidence: float
    budget: Budget
    rng: "np.random.Generator"
    executor: "Executor | None"

    def is_met(self, value: ArrayLike, low: ArrayLike, high: ArrayLike) -> bool:
        return bool(np.all(np.subtract(value, low) <= self.tol) and np.all(np.subtract(high, value) <= self.tol))

    def part(self, tol: float, time_share: float = 1, effort: float = math.inf) -> "Target":
        return replace(self, tol=tol, budget=self.budget.share(time_share, effort))

    def seeds(self, count: int) -> list[int]:
        seeds: list[int] = self.rng.integers(1 << 63, size=count).tolist()
        return seeds

    def run(
        self,
        tasks: Sequence[Callable[[Run], _Result]],
        label: str,
        seconds: float,
        memory: float = 0,
        must_finish: bool = False,
    ) -> list[_Result]:
        """One round of tasks. Unless it must finish, it raises OutOfTime soon after the deadline."""
        start = time.monotonic()
        with limited(deadline=math.inf if must_finish else self.budget.deadline + 0.05):
            results = spread(tasks, self.executor, label, seconds, memory)
        self.budget.record(seconds, time.monotonic() - start)
        return results


def make_target(tol: float, confidence: float, seconds: float | None, rng: Seed, executor: "Executor | None") -> Target:
    """Check the user's arguments, and start the clock."""
    if not _is_number(tol) or not 0 < tol < math.inf:
        raise ModelError(f"tol must be a positive number, not {shortened(repr(tol))}")
    if not _is_number(confidence) or not 0 < confidence <= MAX_CONFIDENCE:
        raise ModelError(f"confidence must be between 0 and 1, such as 0.95, not {shortened(repr(confidence))}")
    if seconds is not None and (not _is_number(seconds) or not seconds >= 0):
        raise ModelError(f"seconds must be a number that is not negative, not {shortened(repr(seconds))}")
    if executor is not None:
        _check_executor(executor)
    budget = Budget(current().max_seconds) if seconds is None else Budget(1e9, time.monotonic() + min(seconds, 1e9))
    return Target(float(min(max(tol, 1e-30), 1e30)), float(confidence), budget, as_generator(rng), executor)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _check_executor(executor: object) -> None:
    from concurrent.futures import Executor

    if not isinstance(executor, Executor):
        hint = "; pass client.get_executor()" if hasattr(executor, "get_executor") else ""
        raise ModelError(f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}{hint}")
