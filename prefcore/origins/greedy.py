"""A good allocation at once: take the likeliest individual again and again, and then swap some for others."""

import math
import time

import numpy as np

from prefcore.origins.allocations import TOLERANCE, Leaders, Slot
from prefcore.origins.parts import Part, Task

FEW_GROUPS = 8  # among which branch and bound finds its own way
RESTARTS = 6


def complete(part: Part, end: float) -> Part | None:
    """None at a dead end. If one slot at a time would not be done by `end`, it takes several."""
    seconds = 0.0  # that the last step took
    while (event := part.next_event) is not None:
        start = time.monotonic()
        missing = sum(part.missing)
        at_once = missing if start >= end else max(math.ceil(missing * seconds / (end - start)), 1)
        if not (longer := _extended(part, event, at_once)):
            return None
        part = longer
        seconds = time.monotonic() - start
    return part


def _extended(part: Part, event: int, at_once: int) -> Part | None:
    """With the likeliest slots, or with fewer members if those cannot all have the event."""
    rooms = part.rooms(event)
    ranked = part.ranked(event, rooms)
    while len(ranked):
        count = min(int(rooms[ranked[:at_once]].sum()), part.missing[event])
        while count:
            shares = np.diff(np.minimum(rooms[ranked[:at_once]].cumsum(), count), prepend=0)
            taken = zip(ranked.tolist(), shares[shares > 0].tolist(), strict=False)
            longer = part.changed(event, {part.slot(number): share for number, share in taken})
            if longer.log_probability > -math.inf:
                return longer
            count //= 2
        ranked = ranked[1:]
    return None


def improve(task: Task, first: Part | None, leaders: Leaders, end: float) -> None:
    """By swaps, from the first allocation and from a few that start elsewhere. Raises OutOfTime."""
    event = task.empty.next_event
    if event is None or len(task.sizes) <= FEW_GROUPS:
        return
    rooms = task.empty.rooms(event)
    part = first
    for _ in range(RESTARTS):
        if part:
            leaders.offer(part.log_probability, part.allocation)
            rooms[[group for group, _ in part.allocation]] = 0
            while better := _swept(part, leaders):
                part = better
            rooms[[group for group, _ in part.allocation]] = 0
        if not rooms.any():
            return
        seed = int(task.empty.ranked(event, rooms)[0])
        rooms[seed] = 0
        start = task.empty.changed(event, {(seed, 0): 1})
        part = complete(start, end) if start.log_probability > -math.inf else None


def _swept(whole: Part, leaders: Leaders) -> Part | None:
    """Try to replace a member of each slot. None if nothing was gained."""
    best = whole
    for slot in whole.allocation:
        for event in range(len(whole.missing)):
            if slot[1] >> event & 1 and slot in best.allocation:
                best = _swapped(best, slot, event, leaders)
    return None if best is whole else best


def _swapped(whole: Part, slot: Slot, event: int, leaders: Leaders) -> Part:
    less = whole.changed(event, {slot: 1})
    rooms = less.rooms(event)
    rooms[less.number_of((slot[0], slot[1] ^ 1 << event))] = 0
    for number in less.ranked(event, rooms)[:1].tolist():
        if less.log_probability + less.gains(event)[number] > min(leaders.bar, whole.log_probability):
            other = less.changed(event, {less.slot(number): 1})
            leaders.offer(other.log_probability, other.allocation)
            if other.log_probability > whole.log_probability + TOLERANCE:
                return other
    return whole
