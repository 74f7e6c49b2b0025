"""One computation as the user sees it: its limits and its progress bar, across many kernel calls."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Never, Self, TypeVar

from prefcore._base.limits import current
from prefcore._kernels.core.runs import OverBudget, Run
from prefcore._runtime.system import is_forked

if TYPE_CHECKING:
    from tqdm import tqdm

QUIET_SECONDS = 0.5
BLOCK_ENTRIES = 2_000_000

_Result = TypeVar("_Result")


class OutOfTime(Exception):
    """The deadline in the settings has passed."""


def check_deadline(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise OutOfTime


def row_blocks(rows: int, columns: int) -> Iterator[slice]:
    """NumPy does not see Ctrl-C, so work on a large array goes by blocks. They also bound its scratch."""
    step = BLOCK_ENTRIES // max(columns, 1) + 1
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


@cache
def _bar_type() -> "type[tqdm[Never]]":
    """A plain tqdm leaves a thread running, and its lock fixes the start method of multiprocessing for good."""
    from tqdm.std import TqdmDefaultWriteLock, tqdm  # type: ignore[attr-defined]

    bar: type[tqdm[Never]] = type("Bar", (tqdm,), {"monitor_interval": 0})
    bar.set_lock(TqdmDefaultWriteLock.th_lock)  # which the user's own bars hold too
    return bar


class Job:
    """A context manager. `work` is the total of the shares that its calls will claim."""

    def __init__(self, label: str = "", work: float = 0.0) -> None:
        self._settings = current()
        self.threads = 1 if is_forked() else self._settings.threads
        self._label = label
        self._work = work
        self._done = 0.0
        self._start = time.monotonic()
        self._bar: tqdm[Never] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def call(self, kernel: Callable[[Run], _Result], share: float = 0.0) -> _Result:
        result = kernel(Run(self.threads, self._settings.memory, lambda done: self.show(share * min(done, 1))))
        self.advance(share)
        return result

    def call_each(self, kernels: Sequence[Callable[[Run], _Result]], memory: float, share: float) -> list[_Result]:
        """Run one-threaded kernels side by side, as many as fit if each takes `memory`."""
        workers = int(min(self.threads, len(kernels), self._settings.memory / (2 * memory + 1)))
        if workers > 1 and share > 0.01:
            with suppress(OverBudget):  # each may still fit by itself
                return self._call_together(kernels, workers, share)
        return [self.call(kernel, share / len(kernels)) for kernel in kernels]

    def _call_together(self, kernels: Sequence[Callable[[Run], _Result]], workers: int, share: float) -> list[_Result]:
        from concurrent.futures import CancelledError, ThreadPoolExecutor

        is_over = threading.Event()

        def stop_if_over(_: float) -> None:
            if is_over.is_set():
                raise CancelledError
            check_deadline(self._settings.deadline)

        def work(kernel: Callable[[Run], _Result]) -> _Result:
            stop_if_over(0)
            return kernel(Run(1, self._settings.memory / workers, stop_if_over))

        with ThreadPoolExecutor(workers) as pool:
            try:
                results = []
                for result in pool.map(work, kernels):
                    results.append(result)
                    self.advance(share / len(kernels))
                return results
            finally:
                is_over.set()

    def advance(self, share: float) -> None:
        self._done += share
        self.show(0)

    def show(self, under_way: float) -> None:
        check_deadline(self._settings.deadline)
        if self._bar is None:
            if not self._work or time.monotonic() - self._start < QUIET_SECONDS or not self._wants_bar():
                return
            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            self._bar = _bar_type()(
                total=1, desc=self._label, leave=False, file=sys.stderr, bar_format=layout, miniters=0
            )
        self._bar.update(max(0, min((self._done + under_way) / self._work, 0.999) - self._bar.n))

    def _wants_bar(self) -> bool:
        if self._settings.progress is not None:
            return self._settings.progress
        return sys.stderr is not None and sys.stderr.isatty()
