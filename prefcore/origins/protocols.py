"""All that the searches know of a model."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple, Protocol

from prefcore._base.arrays import Indices, Reals
from prefcore.logic.formulas import Formula
from prefcore.origins.allocations import Allocation, Slot


class CountedEvent(Protocol):
    """Something that is known to hold for `wanted` individuals, who are numbered by their place in `constants`."""

    @property
    def name(self) -> str: ...

    @property
    def wanted(self) -> int: ...

    @property
    def constants(self) -> Sequence[Hashable]: ...

    def written_for(self, individual: Hashable) -> Formula: ...


class Scorer(Protocol):
    """The probabilities of allocations, for individuals that are related in any way."""

    groups: list[Indices]  # of individuals that nothing tells apart

    def concerns(self, event: int, group: int) -> bool:
        """Whether the group is of the event's type."""

    def log_probability(self, allocation: Allocation) -> float: ...


class Mixture(NamedTuple):
    """Individuals that are independent, once a few shared atoms have their values h.

    An allocation n then has the probability sum(exp(logs[h] + n @ costs[h])).
    """

    groups: list[Indices]  # of individuals that are alike in all that concerns the events
    slots: list[Slot]
    logs: Reals  # [h]
    costs: Reals  # [h, slot]: the log probability that one member has those events
