"""Spare Python's cycle collector the work of going over objects that are all still wanted."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """While many small objects are built, its passes would take as long as the building.

    Only the call that paused it starts it again, so calls may overlap.
    """
    if was_running := gc.isenabled():
        gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()
