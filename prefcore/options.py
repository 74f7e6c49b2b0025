"""Limits on memory, time and threads, and the switch for progress bars."""

import math
import os
import resource
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cache
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from prefcore._units import format_bytes, parse_bytes
from prefcore.errors import ModelError, TooLargeError

MAX_THREADS = 1024
_CGROUP_MEMORY = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@dataclass(frozen=True)
class Settings:
    memory: float
    threads: int
    progress: bool | None = None  # None: only on a terminal
    max_seconds: float = 600.0
    deadline: float = field(default=math.inf, compare=False)  # by time.monotonic; estimates set it


_chosen: ContextVar[Settings | None] = ContextVar("prefcore.options", default=None)


@contextmanager
def options(
    *,
    memory: float | str | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    max_seconds: float | None = None,
) -> Iterator[None]:
    """Set limits inside a ``with`` block, for the current thread. What is left out stays as it was.

    Parameters
    ----------
    memory : bytes, or text such as "4 GB"
        The most that one computation may take. By default half of what the process can have.
    threads : int
        By default OMP_NUM_THREADS, or else every usable core. Results do not depend on it.
    progress : bool
        Whether long work shows a bar on standard error. By default only on a terminal.
    max_seconds : float
        Exact work estimated to take longer on one core is refused; it is not a timer. An estimate that is
        given no `seconds` stops within it. By default 600.

    Examples
    --------
    >>> import prefcore as pc
    >>> with pc.options(memory="2 GB", threads=1):
    ...     pc.OrderingModel.parse("a > b.").probability("a > b")
    1.0
    """
    settings = current()
    if memory is not None:
        size = parse_bytes(memory) if isinstance(memory, str) else memory
        settings = replace(settings, memory=_positive("memory", size))
    if max_seconds is not None:
        settings = replace(settings, max_seconds=_positive("max_seconds", max_seconds))
    if threads is not None:
        if not isinstance(threads, Integral) or not 1 <= threads <= MAX_THREADS:
            raise ModelError(f"threads must be a whole number from 1 to {MAX_THREADS}, not {threads!r}")
        settings = replace(settings, threads=int(threads))
    if progress is not None:
        settings = replace(settings, progress=bool(progress))
    with limited(settings):
        yield


@contextmanager
def limited(settings: Settings | None = None, **changes: Any) -> Iterator[None]:
    """The library's own, unchecked form of `options`."""
    token = _chosen.set(replace(settings or current(), **changes))
    try:
        yield
    finally:
        _chosen.reset(token)


def current() -> Settings:
    return _chosen.get() or _defaults()


def check_memory(needed: float, what: str) -> None:
    """Refuse, before it is taken, what is over the limit."""
    if needed > (limit := current().memory):
        size = format_bytes(min(needed, 1e300) * 1.1).replace(" ", "")
        advice = f" To run it anyway, use pc.options(memory={size!r}), or --memory {size} on the command line."
        raise TooLargeError(
            f"{what} would take {format_bytes(min(needed, 1e300))}, and the limit is {format_bytes(limit)}."
            + (advice if needed < 1e14 else "")
        )


def _positive(name: str, value: object) -> float:
    if not isinstance(value, Real) or value != value or value <= 0:
        raise ModelError(f"{name} must be a positive number, not {value!r}")
    return 1e300 if not value < 1e300 else float(value)


@cache
def _defaults() -> Settings:
    return Settings(memory=_available_memory() / 2, threads=_available_threads())


def _available_memory() -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CGROUP_MEMORY:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def _available_threads() -> int:
    with suppress(ValueError):
        return min(max(int(os.environ.get("OMP_NUM_THREADS", "").split(",")[0]), 1), MAX_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
