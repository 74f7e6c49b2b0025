"""Keep BLAS on one thread while the kernels need the cores."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module

_lock = threading.Lock()
_holders = 0
_restorer = ExitStack()


@contextmanager
def without_blas_threads() -> Iterator[None]:
    """Its threads spin after each small product.

    The setting belongs to the whole process, so the first of any overlapping blocks sets it and the last restores it.
    """
    global _holders
    import_module("scipy.optimize")  # SciPy has a pool of its own, which must be loaded to be limited
    from threadpoolctl import threadpool_limits

    with _lock:
        if _holders == 0:
            _restorer.enter_context(threadpool_limits(1, "blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _restorer.close()
