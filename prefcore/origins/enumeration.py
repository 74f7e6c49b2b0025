"""The best allocations where individuals are related: each is scored by an exact engine.

The events are placed one at a time. More evidence can only be less likely, so a part bounds all its completions.
"""

import time
from collections.abc import Iterator, Sequence

from prefcore.origins.allocations import Allocation, Candidate, bar_for
from prefcore.origins.protocols import CountedEvent, Scorer

TOLERANCE = 1e-10
GRACE_SECONDS = 5.0  # to find a first allocation


class Enumeration:
    def __init__(self, scorer: Scorer, events: Sequence[CountedEvent]) -> None:
        self._scorer = scorer
        self._events = events

    def best_allocations(self, wanted: int, deadline: float) -> tuple[list[Candidate], bool]:
        """Best first, and whether that is proven."""
        self._wanted, self._deadline, self._found = wanted, deadline, list[Candidate]()
        is_whole = self._extend(
            Candidate(0.0, {(g, 0): len(members) for g, members in enumerate(self._scorer.groups)}), 0
        )
        return [
            Candidate(log, {c: n for c, n in allocation.items() if c[1]}) for log, allocation in self._found
        ], is_whole

    def _extend(self, part: Candidate, event: int) -> bool:
        """False once time is up."""
        if event == len(self._events):
            self._found = sorted([*self._found, part], key=lambda each: -each.log_probability)[: self._wanted + 1]
            return True
        slots = [slot for slot in part.allocation if self._scorer.concerns(event, slot[0])]
        count, single = self._events[event].wanted, {}
        for slot in slots if count else ():
            if self._is_late():
                return False
            single[slot] = self._scorer.log_probability(_placed(part.allocation, event, {slot: 1}))
        slots = sorted((slot for slot in single if single[slot] > self._bar()), key=lambda slot: -single[slot])
        for shares in _shares(count, [part.allocation[slot] for slot in slots]):
            if part.log_probability <= self._bar():
                break
            if self._is_late():
                return False
            placed = {slots[at]: share for at, share in shares}
            if all(single[slot] > self._bar() for slot in placed):
                log = self._scorer.log_probability(allocation := _placed(part.allocation, event, placed))
                if log > self._bar() and not self._extend(Candidate(log, allocation), event + 1):
                    return False
        return True

    def _bar(self) -> float:
        return bar_for([each.log_probability for each in self._found], self._wanted) + TOLERANCE

    def _is_late(self) -> bool:
        return time.monotonic() > self._deadline + (0 if self._found else GRACE_SECONDS)


def _placed(allocation: Allocation, event: int, shares: Allocation) -> Allocation:
    allocation = dict(allocation)
    for (group, bits), share in shares.items():
        allocation[group, bits] -= share
        allocation[group, bits | 1 << event] = share
    return {slot: count for slot, count in allocation.items() if count}


def _shares(total: int, rooms: list[int], first: int = 0) -> Iterator[tuple[tuple[int, int], ...]]:
    """Every way to deal out a total, as (place, share), with the earliest places filled first."""
    if not total:
        yield ()
        return
    later = sum(rooms[first:])
    for at in range(first, len(rooms)):
        later -= rooms[at]
        for share in range(min(total, rooms[at]), max(total - later, 1) - 1, -1):
            yield from (((at, share), *rest) for rest in _shares(total - share, rooms, at + 1))
