"""Limits on memory, time and threads, and the switch for progress bars."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral, Real

from prefcore._base.limits import current, limited
from prefcore._base.units import parse_bytes
from prefcore._runtime.system import MAX_THREADS
from prefcore.errors import ModelError


@contextmanager
def options(
    *,
    memory: float | str | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    max_seconds: float | None = None,
) -> Iterator[None]:
    """Set limits inside a ``with`` block, for the current thread.

    What is left out stays as it was.

    Parameters
    ----------
    memory : float or str, optional
        The most that one computation may take: bytes, or text such as "4 GB". By default it is half of what the
        process can have, within the limits of its cgroups.
    threads : int, optional
        For the kernels. By default OMP_NUM_THREADS, or else every usable core within the CPU quota. A forked process
        always uses one. Results do not depend on it.
    progress : bool, optional
        Whether long work shows a bar on standard error. By default only on a terminal.
    max_seconds : float, optional
        Exact work that is priced higher on one core is refused; it is not a timer. An estimate that is given no
        `seconds` stops within it. By default 600.

    Yields
    ------
    None
        The limits hold until the block ends.

    Raises
    ------
    ModelError
        If a limit is not a positive number.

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


def _positive(name: str, value: object) -> float:
    if not isinstance(value, Real) or value != value or value <= 0:
        raise ModelError(f"{name} must be a positive number, not {value!r}")
    return 1e300 if not value < 1e300 else float(value)
