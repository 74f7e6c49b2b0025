"""Run independent tasks side by side: on threads, or on the user's executor."""

import pickle
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from prefcore._base.limits import Settings, current, limited
from prefcore._kernels.core.runs import Run
from prefcore._runtime.jobs import Job, check_deadline

if TYPE_CHECKING:
    from concurrent.futures import Executor

MIN_THREADED_SECONDS = 0.003
IN_BAND = 4  # a pickle protocol that realigns arrays; Dask's own would leave them at any address in its buffer

_Result = TypeVar("_Result")


def spread(
    tasks: Sequence[Callable[[Run], _Result]],
    executor: "Executor | None",
    label: str,
    seconds: float,
    memory: float = 0,
) -> list[_Result]:
    """The tasks' results, in order. They cost `seconds` in all, and up to `memory` each.

    A task must pickle, and must leave its own data as it was, since an executor may run it twice.
    """
    settings = current()
    start = time.monotonic()
    with Job(label, seconds) as job:
        workers = max(1, int(min(job.threads, len(tasks), settings.memory / (2 * memory + 1))))

        def show(_: float = 0) -> None:
            job.show(min((time.monotonic() - start) * workers, 0.95 * seconds))

        if executor is not None:
            from prefcore._runtime.futures import gather

            portable = replace(settings, threads=1, progress=False)
            end_time = time.time() + settings.deadline - start
            remote = [partial(_run_elsewhere, pickle.dumps(task, IN_BAND), portable, end_time) for task in tasks]
            return [pickle.loads(result) for result in gather(executor, remote, show)]
        if workers == 1 or seconds < MIN_THREADED_SECONDS:
            workers = 1
            return [task(Run(job.threads, settings.memory, show)) for task in tasks]
        return _run_on_threads(tasks, workers, settings.memory / workers, show)


def _run_on_threads(
    tasks: Sequence[Callable[[Run], _Result]], workers: int, memory: float, show: Callable[[], None]
) -> list[_Result]:
    from concurrent.futures import ThreadPoolExecutor

    from prefcore._runtime.futures import gather

    deadline = float("inf")

    def work(task: Callable[[Run], _Result]) -> _Result:
        return task(Run(1, memory, lambda _: check_deadline(deadline)))

    with ThreadPoolExecutor(workers) as pool:
        try:
            return gather(pool, [partial(work, task) for task in tasks], show)
        finally:
            deadline = -deadline  # stops the kernels that are still running


def _run_elsewhere(task: bytes, settings: Settings, end_time: float) -> bytes:
    """Machines share the time of day, but not a monotonic clock."""
    deadline = time.monotonic() + end_time - time.time()
    with limited(settings, deadline=deadline):
        return pickle.dumps(Job().call(pickle.loads(task)), IN_BAND)
