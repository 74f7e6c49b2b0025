from collections.abc import Callable

from prefcore.errors import TooLargeError

class OverBudget(TooLargeError, MemoryError): ...

def has_openmp() -> bool: ...

class Run:
    def __init__(self, threads: int, memory: float, report: Callable[[float], None] | None = None) -> None: ...
