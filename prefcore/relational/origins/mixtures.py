"""Recognise individuals that are independent, once a few shared atoms have their values."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._base.limits import check_memory
from prefcore.origins.protocols import Mixture
from prefcore.relational.inference import inconsistency
from prefcore.relational.lifting.moments import Moments
from prefcore.relational.lifting.shattering import Instance, Member, Partition
from prefcore.relational.lifting.summing import Parfactor, Reduction, standard_names
from prefcore.relational.origins.events import Event
from prefcore.relational.representation.evidence import UNKNOWN

MAX_SHARED_VALUES = 1024


class AllButEvents(Reduction):
    """It keeps the events' atoms, and whatever would tie two individuals together if it were summed out."""

    def __init__(self, partition: Partition, events: Sequence[Event]) -> None:
        super().__init__(partition, Moments(0, False))
        self._kept = {event.test.predicate.name for event in events}
        self._domains = {event.domain for event in events}
        for number, factor in enumerate(partition.problem.factors):
            for shard in partition.shatter(number, factor):
                table = np.asarray(factor.logs[shard.variant, shard.pattern])[..., None]
                self.multiply(Parfactor(shard.atoms, table, frozenset([number])), shard.repeats)
        self.sum_out_all()

    def owners(self, atoms: Sequence[Instance]) -> set[Member]:
        return {m for _, members in atoms for m in members if self.partition.groups[m[0]].domain in self._domains}

    def _cost(self, family: Instance, is_exact: bool = True) -> int:
        own = len(self.owners([family]))
        if family[0] in self._kept or any(len(self.owners(self.parfactors[n].atoms)) > own for n in self.uses[family]):
            return 0
        return super()._cost(family, is_exact)


def as_mixture(reduction: AllButEvents, events: Sequence[Event]) -> Mixture | None:
    partition = reduction.partition
    names = {event.test.predicate.name for event in events}
    shared: dict[Instance, int] = {}
    parts: defaultdict[int | None, list[Parfactor]] = defaultdict(list)
    for part in reduction.parfactors.values():
        if len(owners := reduction.owners(part.atoms)) > 1:
            return None
        for atom, size in zip(part.atoms, part.table.shape, strict=False):
            if atom[0] not in names:
                if reduction.owners([atom]) or partition.variables_in([atom]):
                    return None
                shared[atom] = size
        parts[min(owners)[0] if owners else None].append(part.renamed(standard_names(owners)))
    if math.prod(shared.values()) > MAX_SHARED_VALUES or len(shared) > 10:
        return None
    logs = product_of(parts[None], shared).ravel()
    alike: dict[object, tuple[list[Indices], list[int], Reals]] = {}
    for number, group in enumerate(partition.groups):
        if own := [bit for bit, event in enumerate(events) if event.domain is group.domain]:
            total, costs = _one_member(partition, number, [events[bit] for bit in own], parts[number], shared)
            logs = logs + len(group.members) * total
            alike.setdefault((group.domain, _rounded(costs)), ([], own, costs))[0].append(group.members)
    if reduction.log.is_zero or logs.max() == -math.inf:
        raise inconsistency(partition.problem)
    groups = [same[0] if len(same) == 1 else np.sort(np.concatenate(same)) for same, _, _ in alike.values()]
    slots = [
        (group, sum(1 << bit for at, bit in enumerate(own) if subset >> at & 1))
        for group, (_, own, _) in enumerate(alike.values())
        for subset in range(1, 1 << len(own))
    ]
    return Mixture(groups, slots, *_merged(logs - logs.max(), np.hstack([c for _, _, c in alike.values()])))


def product_of(parts: Sequence[Parfactor], sizes: dict[Instance, int]) -> Reals:
    return sum((part.along(list(sizes))[..., 0] for part in parts), np.zeros(list(sizes.values())))


def _one_member(
    partition: Partition, group: int, events: list[Event], parts: Sequence[Parfactor], shared: dict[Instance, int]
) -> tuple[Reals, Reals]:
    """Its log weight [h], and its log probability [h, non-empty subset of the events]."""
    predicates = {event.test.predicate.name: event.test.predicate for event in events}
    sizes = dict(shared)
    sizes.update(((name, ((group, 0),)), predicate.size) for name, predicate in predicates.items())
    entries = math.prod(shared.values()) * max(math.prod(p.size for p in predicates.values()), 2 ** len(events))
    check_memory((100.0 * len(partition.groups)) * entries, "a slot for each group and each set of events")
    table = product_of(parts, sizes).reshape(-1, *(predicate.size for predicate in predicates.values()))
    bits = [0]
    for name, predicate in predicates.items():  # each axis of values becomes an axis of subsets of its events
        known = partition.problem.facts[name].look_up(partition.groups[group].members[:1].astype(np.int64))[0]
        masks, own = [(np.arange(predicate.size) == known) | (known == UNKNOWN)], [0]
        for at, event in enumerate(events):
            if event.test.predicate is predicate:
                masks, own = masks + [mask & event.allowed() for mask in masks], own + [b | 1 << at for b in own]
        table = np.stack([np.logaddexp.reduce(table[:, mask], axis=1) for mask in masks], -1)
        bits = [before | new for before in bits for new in own]
    table = table.reshape(len(table), -1)[:, np.argsort(bits)]
    return table[:, 0], np.minimum(table[:, 1:] - np.where(np.isinf(table[:, :1]), 0, table[:, :1]), 0)


def _rounded(costs: Reals) -> bytes:
    return (costs.round(13) + 0.0).tobytes()


def _merged(logs: Reals, costs: Reals) -> tuple[Reals, Reals]:
    """Shared values that make no difference to the events count as one. The weights then sum to 1."""
    rows: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(logs > -np.inf).tolist():
        rows.setdefault(_rounded(costs[row]), []).append(row)
    logs = np.array([np.logaddexp.reduce(logs[same]) for same in rows.values()])
    return logs - np.logaddexp.reduce(logs), costs[[same[0] for same in rows.values()]]
