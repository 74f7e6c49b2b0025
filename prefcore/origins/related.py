"""The best allocations where individuals are related: a good one first, and then a proof if time allows."""

import time
from collections.abc import Sequence
from contextlib import suppress

from prefcore._base.limits import limited
from prefcore._runtime.jobs import OutOfTime
from prefcore.origins import greedy
from prefcore.origins.allocations import TIE, Candidate, Leaders, are_tied
from prefcore.origins.branching import Branching
from prefcore.origins.fronts import TooWide, best_by_fronts
from prefcore.origins.parts import Task
from prefcore.origins.protocols import CountedEvent, Scorer

GREEDY_SHARE = 0.25  # of the time that is left, like the next two
SWAPPING_SHARE = 0.4
FRONTS_SHARE = 0.7
FIRST_NODES = 100  # of branch and bound, which settle a small case


def best_allocations(
    scorer: Scorer, events: Sequence[CountedEvent], wanted: int, deadline: float
) -> tuple[list[Candidate], bool]:
    """Best first, and whether that is proven. Until it has one it goes on past the deadline, or raises OutOfTime."""

    def after(share: float) -> float:
        now = time.monotonic()
        return now + share * (deadline - now)

    task = Task(scorer, events)
    leaders = Leaders(wanted)
    branching = Branching(task, leaders)
    if first := greedy.complete(task.empty, after(GREEDY_SHARE)):
        leaders.offer(first.log_probability, first.allocation)
    while not leaders.found:
        if branching.run(1):
            return leaders.found, True
    ceiling = sum(task.empty.outlook(event, task.empty.rooms(event))[0] for event in range(len(events)))
    is_best = are_tied(leaders.found[0].log_probability, ceiling)  # as if independent; only its rivals are left to find
    if not is_best:
        with suppress(OutOfTime), limited(deadline=(end := after(SWAPPING_SHARE))):
            greedy.improve(task, first, leaders, end)
    nodes = FIRST_NODES + (2 * sum(task.wanted) if is_best else 0)
    with suppress(OutOfTime), limited(deadline=deadline):
        is_proven = branching.run(nodes) or _by_fronts(task, leaders, after(FRONTS_SHARE)) or branching.run()
        return leaders.found, is_proven
    return leaders.found, False


def _by_fronts(task: Task, leaders: Leaders, end: float) -> bool:
    """Whether it has proven the leaders."""
    if (grounded := task.scorer.grounded()) is None:
        return False
    few = leaders.wanted + 1
    try:
        with limited(deadline=end):
            allocations = best_by_fronts(grounded, task.wanted, few, leaders.bar - TIE * (1 + abs(leaders.bar)))
    except (TooWide, OutOfTime):
        return False
    for allocation in allocations:
        leaders.offer(task.scorer.score(allocation).log_probability, allocation)
    # Members of one group can fill the list with a single allocation.
    distinct = {frozenset(allocation.items()) for allocation in allocations}
    return len(allocations) < few or len(distinct) >= leaders.wanted
