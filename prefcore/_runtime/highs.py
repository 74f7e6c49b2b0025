"""HiGHS, with checked options, on a thread that Ctrl-C can call off."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from contextvars import copy_context
from typing import Any, TypeVar

import highspy

from prefcore._runtime.jobs import OutOfTime
from prefcore.errors import ConvergenceError

Status = highspy.HighsModelStatus

_Result = TypeVar("_Result")


class Solver:
    """A program whose columns are all bounded. Build it through `highs`, and call `run` only within `aside`."""

    def __init__(self, purpose: str, **options: object) -> None:
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call,unused-ignore]
        self._purpose = purpose
        self._is_called_off = is_called_off = threading.Event()
        self.set(output_flag=False, threads=1, **options)

        def check(event: Any) -> None:
            if is_called_off.is_set():
                event.interrupt()

        self.highs.cbSimplexInterrupt.subscribe(check)
        self.highs.cbMipInterrupt.subscribe(check)

    def set(self, **options: object) -> None:
        for name, value in options.items():
            if self.highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise ConvergenceError(f"{self._purpose} failed: HiGHS refused the option {name}={value}")

    def aside(self, work: Callable[[], _Result], deadline: float = math.inf) -> _Result:
        """Do the work on a new thread, while this one waits for it, for Ctrl-C or for the deadline (OutOfTime).

        HiGHS also keeps a scheduler for each calling thread, and refuses any later run there with another number of
        threads. So a run on the user's thread could fail, or make their own programs fail.
        """
        outcome: Future[_Result] = Future()

        def attempt() -> None:
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)

        thread = threading.Thread(target=copy_context().run, args=(attempt,))
        try:
            thread.start()
            if wait([outcome], min(max(deadline - time.monotonic(), 0), threading.TIMEOUT_MAX)).not_done:
                raise OutOfTime
            result = outcome.result()
        except BaseException:
            self._is_called_off.set()  # and do not wait, since presolve never looks
            raise
        thread.join()
        return result

    def run(self, *expected: Status) -> Status:
        """kOptimal or one of the `expected`."""
        if not self._is_called_off.is_set():
            self.highs.run()
        if self._is_called_off.is_set():
            raise CancelledError
        status: Status = self.highs.getModelStatus()
        if status == Status.kUnboundedOrInfeasible:
            status = Status.kInfeasible
        if status != Status.kOptimal and status not in expected:
            raise ConvergenceError(f"{self._purpose} failed: {self.highs.modelStatusToString(status)}")
        return status
