"""All that the searches know of a model."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple, Protocol

from prefcore._base.arrays import Indices, Mask, Reals
from prefcore.factors.networks import FactorNetwork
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


class Mixture(NamedTuple):
    """Individuals that are independent, once a few shared atoms have their values h.

    An allocation n then has the probability sum(exp(logs[h] + n @ costs[h])).
    """

    groups: list[Indices]  # of individuals that are alike in all that concerns the events
    slots: list[Slot]
    logs: Reals  # [h]
    costs: Reals  # [h, slot]: the log probability that one member has those events


class Score(NamedTuple):
    """Its slots are first each group's members who have no event, and then those of the allocation, in its order."""

    log_probability: float
    gains: Reals  # [event, slot]: no less than the log probability, given the allocation, that a member has it too


class Choice(NamedTuple):
    """An individual who can be chosen for some events, all of which are about one variable."""

    group: int
    member: int
    variable: int | None  # None if the evidence settles it
    allowed: dict[int, Mask]  # for each event, the values that show it; a single one if there is no variable


class Grounded(NamedTuple):
    network: FactorNetwork
    order: Indices  # in which to eliminate its variables
    choices: list[Choice]


class Scorer(Protocol):
    """The probabilities of allocations, for individuals that are related in any way."""

    groups: list[Indices]  # of individuals that nothing tells apart
    ceilings: Reals  # [event, group]: no less than the log probability for a member, whatever else is chosen

    def score(self, allocation: Allocation) -> Score:
        """A gain and a ceiling are -inf for a group of another type than the event's."""

    def grounded(self) -> Grounded | None:
        """The model as a network, if it is scored on one."""
