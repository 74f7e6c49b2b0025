"""Scorers that pick actual individuals for an allocation, and ask about those."""

from collections.abc import Sequence

import numpy as np

from prefcore._base.arrays import Reals
from prefcore.origins.allocations import Allocation, picks, places
from prefcore.origins.protocols import Grounded, Score
from prefcore.relational.lifting.shattering import Group
from prefcore.relational.origins.events import Event


class ByIndividuals:
    """The groups are those of the events' types."""

    def __init__(self, groups: Sequence[Group], events: Sequence[Event]) -> None:
        self.groups = [group.members for group in groups]
        self._events = events
        self._firsts = np.array([group.members[0] for group in groups], np.intp)
        self._concerns = np.array([[group.domain is event.domain for group in groups] for event in events], bool)
        self.ceilings = np.where(self._concerns, 0.0, -np.inf)

    def score(self, allocation: Allocation) -> Score:
        log_probability, chances = self._given(picks(allocation, self.groups, len(self._events)))
        starts, used = places(allocation)
        members = np.append(self._firsts, np.array([self.groups[s[0]][starts[s]] for s in allocation], np.intp))
        for group, count in used.items():
            members[group] = self.groups[group][min(count, len(self.groups[group]) - 1)]
        concerns = np.hstack([self._concerns, self._concerns[:, [group for group, _ in allocation]]])
        gains = np.full(concerns.shape, -np.inf)
        with np.errstate(divide="ignore"):
            for event, own in enumerate(chances):
                gains[event, concerns[event]] = np.log(own[members[concerns[event]]])
        return Score(log_probability, gains)

    def grounded(self) -> Grounded | None:
        return None

    def _given(self, chosen: list[list[int]]) -> tuple[float, list[Reals]]:
        """The log probability of the events for these, and unless that is -inf, each event's chances given that.

        The chances [individual] may be too high, but never too low.
        """
        raise NotImplementedError
