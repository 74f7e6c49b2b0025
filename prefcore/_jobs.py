"""One computation as the user sees it: its limits and its progress bar, across many kernel calls."""

import os
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Never, Self, TypeVar

from prefcore._kernels.runs import Run
from prefcore.options import current

if TYPE_CHECKING:
    from tqdm import tqdm

QUIET_SECONDS = 0.5

_Result = TypeVar("_Result")
_is_forked = False


def _note_fork() -> None:
    # OpenMP's threads do not survive a fork, and a child that waits for them hangs.
    global _is_forked
    _is_forked = True


os.register_at_fork(after_in_child=_note_fork)


class Job:
    """A context manager. `work` is the total of the shares that its calls will claim."""

    def __init__(self, label: str = "", work: float = 0.0) -> None:
        self._settings = current()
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
        threads = 1 if _is_forked else self._settings.threads
        result = kernel(Run(threads, self._settings.memory, lambda done: self._show(share * min(done, 1))))
        self._done += share
        self._show(0)
        return result

    def _show(self, under_way: float) -> None:
        if self._bar is None:
            if not self._work or time.monotonic() - self._start < QUIET_SECONDS or not self._wants_bar():
                return
            from tqdm import tqdm

            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(total=1, desc=self._label, leave=False, file=sys.stderr, bar_format=layout)
        self._bar.update(max(0, min((self._done + under_way) / self._work, 0.999) - self._bar.n))

    def _wants_bar(self) -> bool:
        if self._settings.progress is not None:
            return self._settings.progress
        return sys.stderr is not None and sys.stderr.isatty()
