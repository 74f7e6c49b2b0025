"""Run the search that suits a model, and make its candidates an answer."""

import time
from collections.abc import Callable, Sequence
from itertools import pairwise

from prefcore._base.limits import current
from prefcore._base.validation import as_count, as_positive
from prefcore.errors import ConvergenceError, InconsistentError, listed
from prefcore.origins.allocations import are_tied
from prefcore.origins.answers import Origins
from prefcore.origins.enumeration import Enumeration
from prefcore.origins.protocols import CountedEvent, Mixture, Scorer


def find_origins(
    prepare: Callable[[], Mixture | Scorer], events: Sequence[CountedEvent], alternatives: int, seconds: float | None
) -> Origins:
    """The time that `prepare` takes counts too."""
    wanted = as_count(alternatives, "alternatives") + 1
    deadline = time.monotonic() + (current().max_seconds if seconds is None else as_positive(seconds, "seconds"))
    model = prepare()
    if isinstance(model, Mixture):
        from prefcore.origins.programs import best_allocations  # it imports HiGHS

        found, is_proven = best_allocations(model, events, wanted, deadline)
    else:
        found, is_proven = Enumeration(model, events).best_allocations(wanted, deadline)
    if not found:
        counts = listed([f"{event.name} for {event.wanted:,}" for event in events], 8)
        if not is_proven:
            raise ConvergenceError(f"time ran out before any individuals were found that allow {counts}")
        raise InconsistentError(f"the model and the evidence allow no world with {counts}")
    ties = [False, *(are_tied(a.log_probability, b.log_probability) for a, b in pairwise(found)), False]
    best, *others = (
        Origins(events, model.groups, candidate, is_proven, ties[at] or ties[at + 1])
        for at, candidate in enumerate(found[:wanted])
    )
    best.alternatives = others
    return best
