"""Wait for calls on an executor. It is imported late, since `concurrent.futures` is slow to load."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Executor, Future, wait
from typing import TypeVar

from prefcore.errors import PrefcoreError

POLL_SECONDS = 0.05

_Result = TypeVar("_Result")


class Cancelled(PrefcoreError, CancelledError):
    """The user's executor dropped a task."""


def gather(executor: Executor, calls: Sequence[Callable[[], _Result]], show: Callable[[], None]) -> list[_Result]:
    """The calls' results, in order. `show` is called while they are awaited."""
    futures: list[Future[_Result]] = []
    try:
        futures.extend(map(executor.submit, calls))
        for future in futures:
            # `wait` overlooks a future that a shutdown has cancelled, which `done` does not.
            while not future.done() and wait([future], POLL_SECONDS).not_done:
                show()
            if future.cancelled():
                raise Cancelled("the executor cancelled this estimate's tasks, as it does when it is shut down")
            future.result()
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
