"""Allocations that are under way, for related individuals: who could be chosen next, and how well they could end."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from prefcore._base.arrays import Offsets, Reals
from prefcore._base.limits import current
from prefcore._runtime.jobs import check_deadline
from prefcore.origins.allocations import Allocation, Slot, moved
from prefcore.origins.protocols import CountedEvent, Scorer


class Task:
    """A scorer, and what is asked of it."""

    def __init__(self, scorer: Scorer, events: Sequence[CountedEvent]) -> None:
        self.scorer = scorer
        self.wanted = [event.wanted for event in events]
        self.sizes = np.array([len(group) for group in scorer.groups])
        self.empty = Part(self, {}, self.wanted)
        # An event with low ceilings costs about the same wherever it goes, so it is best left until last.
        self.order = np.argsort(-scorer.ceilings.max(axis=1, initial=-np.inf), kind="stable").tolist()


class Part:
    """An allocation, scored. Its slots are numbered as those of a `Score`. Raises OutOfTime."""

    def __init__(self, task: Task, allocation: Allocation, missing: list[int]) -> None:
        check_deadline(current().deadline)
        self._task = task
        self.allocation = allocation
        self.missing = missing  # how many individuals each event still needs
        self.log_probability, self._gains = task.scorer.score(allocation)

    @property
    def next_event(self) -> int | None:
        return next((event for event in self._task.order if self.missing[event]), None)

    def slot(self, number: int) -> Slot:
        groups = len(self._task.sizes)
        return (number, 0) if number < groups else self._slots[number - groups]

    def number_of(self, slot: Slot) -> int | None:
        if not slot[1]:
            return slot[0]
        return len(self._task.sizes) + self._slots.index(slot) if slot in self.allocation else None

    def changed(self, event: int, shares: dict[Slot, int]) -> "Part":
        """With so many members of each slot given the event, or relieved of it if they have it."""
        allocation = self.allocation
        missing = list(self.missing)
        for slot, share in shares.items():
            allocation = moved(allocation, slot, event, share)
            missing[event] += share if slot[1] >> event & 1 else -share
        return Part(self._task, allocation, missing)

    def rooms(self, event: int) -> Offsets:
        """For each slot, how many members could still be given the event."""
        rooms = np.where(self._gains[event] > -np.inf, self._members, 0)
        rooms[len(self._task.sizes) :][[bool(bits >> event & 1) for _, bits in self._slots]] = 0
        return rooms

    def gains(self, event: int) -> Reals:
        return np.asarray(self._gains[event])

    def ranked(self, event: int, rooms: Offsets) -> Offsets:
        """The slots that have room, with the likeliest first."""
        numbers = np.flatnonzero(rooms)
        return numbers[np.argsort(-self._gains[event, numbers], kind="stable")]

    def outlook(self, event: int, rooms: Offsets) -> tuple[float, float]:
        """Bounds on what the event's missing members multiply the probability by: at any turn, and if they are next.

        Each gives no more than its ceiling. If they are next, the least likely of them gives no more than its gain.
        """
        if not (missing := self.missing[event]):
            return 0.0, 0.0
        if rooms.sum() < missing:
            return -math.inf, -math.inf
        ceilings = _highest(self._task.scorer.ceilings[event, self._groups], rooms, missing)
        least = _highest(self._gains[event], rooms, missing)[-1]
        return float(ceilings.sum()), float(ceilings[:-1].sum() + min(least, ceilings[-1]))

    @cached_property
    def _slots(self) -> list[Slot]:
        return list(self.allocation)

    @cached_property
    def _groups(self) -> Offsets:
        return np.concatenate(
            [np.arange(len(self._task.sizes)), np.array([group for group, _ in self._slots], np.intp)]
        )

    @cached_property
    def _members(self) -> Offsets:
        members = np.concatenate([self._task.sizes, np.array(list(self.allocation.values()), np.intp)])
        for (group, _), count in self.allocation.items():
            members[group] -= count
        return members


def _highest(values: Reals, times: Offsets, count: int) -> Reals:
    """In descending order, where each value occurs so many times."""
    return np.sort(values.repeat(np.minimum(times, count)))[::-1][:count]
