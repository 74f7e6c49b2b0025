"""Run the search that suits a model, and make its candidates an answer."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise

from prefcore._base.limits import current, limited
from prefcore._base.validation import as_count, as_positive
from prefcore._runtime.jobs import OutOfTime
from prefcore.errors import ConvergenceError, InconsistentError, listed
from prefcore.origins import related
from prefcore.origins.allocations import Candidate, are_tied
from prefcore.origins.answers import Origins
from prefcore.origins.protocols import CountedEvent, Mixture, Scorer

GRACE_SECONDS = 5.0  # to find a first allocation
PROVING_SECONDS = 20.0  # for related individuals, by default: most proofs are quick, and the rest are hopeless


def find_origins(
    prepare: Callable[[], Mixture | Scorer], events: Sequence[CountedEvent], alternatives: int, seconds: float | None
) -> Origins:
    """The time that `prepare` takes counts too."""
    wanted = as_count(alternatives, "alternatives") + 1
    start = time.monotonic()
    deadline = start + (current().max_seconds if seconds is None else as_positive(seconds, "seconds"))
    counts = listed([f"{event.name} for {event.wanted:,}" for event in events], 8)
    found: list[Candidate] = []
    is_proven = False
    with suppress(OutOfTime), limited(deadline=deadline + GRACE_SECONDS):
        model = prepare()
        if isinstance(model, Mixture):
            from prefcore.origins import programs  # it imports HiGHS

            found, is_proven = programs.best_allocations(model, events, wanted, deadline)
        else:
            if seconds is None:
                deadline = min(deadline, time.monotonic() + PROVING_SECONDS)
            found, is_proven = related.best_allocations(model, events, wanted, deadline)
    if not found:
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
