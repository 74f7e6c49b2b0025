"""The limits that are in force for the current thread."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from prefcore._base.units import format_bytes
from prefcore._runtime.system import available_memory, available_threads
from prefcore.errors import too_large


@dataclass(frozen=True)
class Settings:
    memory: float
    threads: int
    progress: bool | None = None  # None: only on a terminal
    max_seconds: float = 600.0
    deadline: float = field(default=math.inf, compare=False)  # by time.monotonic; estimates set it


_chosen: ContextVar[Settings | None] = ContextVar("prefcore.options", default=None)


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
        advice = f"To run it anyway, use pc.options(memory={size!r}), or --memory {size} on the command line."
        reason = f"{what} would take {format_bytes(min(needed, 1e300))}, and the limit is {format_bytes(limit)}"
        raise too_large(reason, advice if needed < 1e14 else "")


@cache
def _defaults() -> Settings:
    return Settings(memory=available_memory() / 2, threads=available_threads())
