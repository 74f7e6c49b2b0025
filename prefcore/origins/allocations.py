"""Allocations: how many members of each group have each set of events."""

import math
from typing import NamedTuple, TypeAlias

from prefcore._base.arrays import Indices

TIE = 1e-9
TOLERANCE = 1e-10

Slot: TypeAlias = tuple[int, int]  # a group, and some of the events as bits
Allocation: TypeAlias = dict[Slot, int]  # how many of the group have just those events


class Candidate(NamedTuple):
    log_probability: float
    allocation: Allocation


def are_tied(first: float, second: float) -> bool:
    return abs(first - second) <= TIE * (1 + abs(first))


def _bar_for(logs: list[float], wanted: int) -> float:
    """What an allocation must beat, given the best so far. One more than is wanted is sought only as a tie."""
    if len(logs) < wanted:
        return -math.inf
    last = logs[wanted - 1]
    return last if len(logs) > wanted and are_tied(last, logs[wanted]) else last - TIE * (1 + abs(last))


def places(allocation: Allocation) -> tuple[dict[Slot, int], dict[int, int]]:
    """Where each slot starts in its group, whose members are taken from the front, and how many each group gives."""
    starts = {}
    used: dict[int, int] = {}
    for group, bits in sorted(allocation, key=lambda slot: (slot[0], -slot[1])):
        starts[group, bits] = used.get(group, 0)
        used[group] = starts[group, bits] + allocation[group, bits]
    return starts, used


def picks(allocation: Allocation, groups: list[Indices], events: int) -> list[list[int]]:
    """For each event, its individuals."""
    chosen: list[list[int]] = [[] for _ in range(events)]
    for (group, bits), start in places(allocation)[0].items():
        members = groups[group][start : start + allocation[group, bits]].tolist()
        for event in range(events):
            if bits >> event & 1:
                chosen[event] += members
    return [sorted(own) for own in chosen]


def moved(allocation: Allocation, slot: Slot, event: int, count: int) -> Allocation:
    """With that many members of a slot given the event, or relieved of it if they have it."""
    group, bits = slot
    changed = dict(allocation)
    for own, change in ((bits, -count), (bits ^ 1 << event, count)):
        if own:
            changed[group, own] = changed.get((group, own), 0) + change
            if not changed[group, own]:
                del changed[group, own]
    return changed


class Leaders:
    """The best allocations so far: as many as are wanted, and one more, which may show a tie."""

    def __init__(self, wanted: int) -> None:
        self.wanted = wanted
        self.found: list[Candidate] = []
        self.bar = -math.inf  # what an allocation must beat to matter

    def offer(self, log_probability: float, allocation: Allocation) -> None:
        if log_probability > self.bar and all(allocation != each.allocation for each in self.found):
            self.found.append(Candidate(log_probability, allocation))
            self.found.sort(key=lambda each: -each.log_probability)
            del self.found[self.wanted + 1 :]
            self.bar = _bar_for([each.log_probability for each in self.found], self.wanted) + TOLERANCE
