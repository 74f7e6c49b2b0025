"""Allocations: how many members of each group have each set of events."""

import math
from typing import NamedTuple, TypeAlias

from prefcore._base.arrays import Indices

TIE = 1e-9

Slot: TypeAlias = tuple[int, int]  # a group, and some of the events as bits
Allocation: TypeAlias = dict[Slot, int]  # how many of the group have just those events


class Candidate(NamedTuple):
    log_probability: float
    allocation: Allocation


def are_tied(first: float, second: float) -> bool:
    return abs(first - second) <= TIE * (1 + abs(first))


def bar_for(logs: list[float], wanted: int) -> float:
    """What an allocation must beat, given the best so far. One more than is wanted is sought only as a tie."""
    if len(logs) < wanted:
        return -math.inf
    last = logs[wanted - 1]
    return last if len(logs) > wanted and are_tied(last, logs[wanted]) else last - TIE * (1 + abs(last))


def picks(allocation: Allocation, groups: list[Indices], events: int) -> list[list[int]]:
    """For each event, its individuals. A group's are taken from its front."""
    chosen: list[list[int]] = [[] for _ in range(events)]
    used = [0] * len(groups)
    for (group, bits), count in sorted(allocation.items(), key=lambda item: (item[0][0], -item[0][1])):
        members = groups[group][used[group] : used[group] + count].tolist()
        used[group] += count
        for event in range(events):
            if bits >> event & 1:
                chosen[event] += members
    return [sorted(own) for own in chosen]
