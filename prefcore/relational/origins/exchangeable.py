"""Score allocations among individuals who are all related alike, as friends and smokers are.

A cell is a joint value of the atoms through which an individual affects the others, and a case one of the shared atoms.
A world's weight depends only on how many are in each cell, and given the cells the events are independent. So all but
as many members as can be chosen are summed out once. Each of those has a seat in a sum-product network, whose inputs
are the probabilities of its events in each cell.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from prefcore._base.arrays import Offsets, Reals
from prefcore._base.deals import count_deals, deals, log_multinomials, number_deals
from prefcore._base.limits import current
from prefcore._entropy.sum_products import Builder, SumProduct
from prefcore._runtime.jobs import check_deadline, row_blocks
from prefcore.origins.allocations import Allocation, places
from prefcore.origins.protocols import Score
from prefcore.relational.inference import inconsistency
from prefcore.relational.lifting.shattering import Instance, Member, NotLiftable
from prefcore.relational.lifting.summing import Parfactor, family_of, standard_names
from prefcore.relational.origins.events import Event
from prefcore.relational.origins.mixtures import AllButEvents, product_of
from prefcore.relational.representation.evidence import UNKNOWN

MAX_ENTRIES = 1 << 20  # of one member's table, for all the sets of events
MAX_PRODUCTS = 5e6
MAX_SUMMING = 3e8  # terms, to sum out the members who have no seat
BYTES_A_PRODUCT = 200
SECONDS_A_PRODUCT = 6e-8


class Exchangeable:
    """Raises NotLiftable if the individuals are related in another way, or have too many cells."""

    def __init__(self, reduction: AllButEvents, events: Sequence[Event]) -> None:
        self._reduction = reduction
        self._events = events
        partition = reduction.partition
        domains = {event.domain for event in events}
        self._numbers = [number for number, group in enumerate(partition.groups) if group.domain in domains]
        self.groups = [partition.groups[number].members for number in self._numbers]
        self._sort_parfactors()
        self._cases = math.prod(self._shared.values())
        self._cells = [math.prod(self._relating[number].values()) for number in self._numbers]
        self._seats = [
            min(len(members), sum(event.wanted for event in events if event.domain is partition.groups[number].domain))
            for number, members in zip(self._numbers, self.groups, strict=True)
        ]
        self.seconds = SECONDS_A_PRODUCT * self._checked_products()
        tables = [self._one_member(number) for number in self._numbers]
        self._alone = [alone for alone, _ in tables]  # [case, cell]
        self._chances = [chances for _, chances in tables]  # the logs [events as bits, case, cell]
        self._steps = [_steps(chances, len(events)) for chances in self._chances]
        self.ceilings = np.stack([steps.max(axis=(0, 2, 3)) for steps in self._steps], axis=1)
        self._starts = np.cumsum(
            [0, *(seats * self._cases * c for seats, c in zip(self._seats, self._cells, strict=True))]
        )

    def grounded(self) -> None:
        return None

    def score(self, allocation: Allocation) -> Score:
        weights = np.zeros(self._starts[-1])
        starts, used = places(allocation)
        for (group, bits), count in allocation.items():
            self._of_group(weights, group)[starts[group, bits] :][:count] = self._chances[group][bits]
        point = self._network.at(weights)
        seats = [(group, 0, used.get(group, 0)) for group in range(len(self.groups))]
        seats += [(*slot, starts[slot]) for slot in allocation]
        gains = np.full((len(self._events), len(seats)), -np.inf)
        for number, (group, bits, seat) in enumerate(seats):
            if seat < self._seats[group]:
                joint = self._of_group(point.log_means, group)[seat] + self._steps[group][bits]
                gains[:, number] = np.logaddexp.reduce(joint.reshape(len(joint), -1), axis=1)
        return Score(min(point.log_total - self._log_total, 0.0), gains)

    def _of_group(self, inputs: Reals, group: int) -> Reals:
        """[seat, case, cell]"""
        return inputs[self._starts[group] : self._starts[group + 1]].reshape(-1, self._cases, self._cells[group])

    def _sort_parfactors(self) -> None:
        reduction = self._reduction
        self._shared: dict[Instance, int] = {}
        self._relating: defaultdict[int, dict[Instance, int]] = defaultdict(dict)
        self._own: defaultdict[int, dict[Instance, int]] = defaultdict(dict)
        self._parts: defaultdict[tuple[Member, ...], list[Parfactor]] = defaultdict(list)
        for part in reduction.parfactors.values():
            owners = reduction.owners(part.atoms)
            if len(owners) > 2 or not reduction.partition.variables_in(part.atoms) <= owners:
                raise NotLiftable("it ties together more than two individuals")
            for atom, size in zip(part.atoms, part.table.shape, strict=False):
                if len(own := reduction.owners([atom])) > 1:
                    raise NotLiftable("a relation could not be summed out")
                group = min(own)[0] if own else None
                families = self._shared if group is None else (self._relating if len(owners) == 2 else self._own)[group]
                families[family_of(atom)] = size
            names = standard_names(sorted(owners))
            self._parts[tuple(names.values())].append(part.renamed(names))

    def _checked_products(self) -> float:
        """Of the network."""
        shapes = list(zip(map(len, self.groups), self._seats, self._cells, strict=True))
        if self._cases * max(self._cells, default=0) > MAX_ENTRIES or not shapes:
            raise NotLiftable("there would be too many cells")
        every = self._cases * math.prod(count_deals(size, cells) for size, _, cells in shapes)
        seated = self._cases * math.prod(count_deals(seats, cells) for _, seats, cells in shapes)
        products = seated * sum(seats + 1 for _, seats, _ in shapes)
        summing = every * max(min(_summing_costs(*shape)) / count_deals(shape[0], shape[2]) for shape in shapes)
        if max(products, every) > min(MAX_PRODUCTS, current().memory / BYTES_A_PRODUCT) or summing > MAX_SUMMING:
            raise NotLiftable("there would be too many counts of cells")
        return products

    def _one_member(self, number: int) -> tuple[Reals, Reals]:
        """Its log weight [case, cell], and given those the log probability of each set of events."""
        partition = self._reduction.partition
        group = partition.groups[number]
        sizes = self._shared | self._relating[number] | self._own[number]
        known = {}
        for event in (event for event in self._events if event.domain is group.domain):
            predicate = event.test.predicate
            known[event.name] = int(
                partition.problem.facts[predicate.name].look_up(group.members[:1].astype(np.int64))[0]
            )
            if known[event.name] == UNKNOWN:
                sizes[predicate.name, ((number, 0),)] = predicate.size
        if math.prod(sizes.values()) << len(self._events) > MAX_ENTRIES:
            raise NotLiftable("there would be too many sets of events")
        tables = [product_of(self._parts[(number, 0),], sizes)]
        for event in self._events:
            if event.name not in known:
                mask = np.array(False)
            elif known[event.name] == UNKNOWN:
                atom = event.test.predicate.name, ((number, 0),)
                mask = event.allowed().reshape([-1 if other == atom else 1 for other in sizes])
            else:
                mask = np.array(event.allowed()[known[event.name]])
            tables += [np.where(mask, table, -np.inf) for table in tables]
        cells = math.prod(self._relating[number].values())
        logs = np.logaddexp.reduce(np.reshape(tables, (len(tables), self._cases, cells, -1)), axis=3)
        return logs[0], _over(logs, logs[0])

    def _log_weights(self) -> Reals:
        """Of any one way to put the members in cells, by [case, each group's counts]."""
        counts = [
            deals(len(members), cells).astype(np.float64)
            for members, cells in zip(self.groups, self._cells, strict=True)
        ]
        axes = range(len(counts))
        logs = np.zeros((self._cases, *map(len, counts)))

        def add(times: Reals, entry: Reals) -> None:
            with np.errstate(invalid="ignore"):
                logs[...] += np.where(times > 0, times * entry.reshape(-1, *[1] * len(counts)), 0)

        def count_of(group: int, cell: int) -> Reals:
            return counts[group][:, cell].reshape([-1 if axis == group else 1 for axis in axes])

        add(np.ones(1), product_of(self._parts[()], self._shared))
        for group, alone in enumerate(self._alone):
            for cell in range(self._cells[group]):
                add(count_of(group, cell), alone[:, cell])
        for members, parts in self._parts.items():
            if len(members) == 2:
                sizes = dict(self._shared)
                for member in members:
                    for (name, arguments), size in self._relating[member[0]].items():
                        sizes[name, tuple(member if each[0] == member[0] else each for each in arguments)] = size
                first, second = (self._numbers.index(number) for number, _ in members)
                table = product_of(parts, sizes).reshape(self._cases, self._cells[first], self._cells[second])
                for one, other in np.ndindex(table.shape[1:]):
                    partners = count_of(second, other) - (1 if (first, one) == (second, other) else 0)
                    add(count_of(first, one) * partners, table[:, one, other])
        return logs

    @cached_property
    def _network(self) -> SumProduct:
        logs = self._log_weights()
        if self._reduction.log.is_zero or logs.max() == -math.inf:
            raise inconsistency(self._reduction.partition.problem)
        logs -= logs.max()
        for group, members in enumerate(self.groups):
            logs = np.moveaxis(logs, 1 + group, -1)
            logs = np.moveaxis(_seated(logs, len(members), self._seats[group], self._cells[group]), -1, 1 + group)
        builder = Builder(int(self._starts[-1]))
        nodes = builder.add(np.empty((*logs.shape, 1, 0), np.int32), constants=(logs - logs.max())[..., None])
        for group in reversed(range(len(self.groups))):
            inputs = self._of_group(np.arange(self._starts[-1], dtype=np.float64), group).astype(np.int32)
            for seat in reversed(range(self._seats[group])):
                longer = nodes[..., _unions(seat, 1, self._cells[group])]
                own = inputs[seat][:, deals(1, self._cells[group]).argmax(axis=1)]
                own = own.reshape(self._cases, *[1] * (longer.ndim - 2), -1)
                nodes = builder.add(np.stack(np.broadcast_arrays(longer, own), axis=-1))
            nodes = nodes[..., 0]
        builder.add(nodes[:, None])
        return builder.finished()

    @cached_property
    def _log_total(self) -> float:
        return self._network.at(np.zeros(self._starts[-1])).log_total


def _over(logs: Reals, whole: Reals) -> Reals:
    """The logs of shares of a whole, which are zero if it is."""
    return np.minimum(logs - np.where(np.isinf(whole), 0, whole), 0)


def _steps(chances: Reals, events: int) -> Reals:
    """[events as bits, event, case, cell]: the log probability of one more event, or -inf if it is among them."""
    bits = np.arange(len(chances))[:, None]
    more = bits | 1 << np.arange(events)
    return np.where((more == bits)[..., None, None], -np.inf, _over(chances[more], chances[bits]))


def _summing_costs(size: int, seats: int, cells: int) -> tuple[float, float]:
    """The terms that it takes to sum out the members with no seat: all at once, and one by one."""
    one_by_one = cells * (count_deals(size, cells + 1) - count_deals(seats, cells + 1))
    return count_deals(seats, cells) * count_deals(size - seats, cells), one_by_one


def _seated(logs: Reals, size: int, seats: int, cells: int) -> Reals:
    """From the log weights by [..., the counts of all the members] to those by the counts of the seated ones."""
    at_once, one_by_one = _summing_costs(size, seats, cells)
    step = size - seats if at_once <= one_by_one else 1
    while size > seats:
        size -= step
        ways = log_multinomials(deals(step, cells))
        blocks = []
        for rows in row_blocks(int(count_deals(size, cells)), len(ways) * math.prod(logs.shape[:-1])):
            check_deadline(current().deadline)
            terms = logs[..., _unions(size, step, cells, rows)] + ways
            top = terms.max(axis=-1).clip(-1e300)
            with np.errstate(divide="ignore"):
                blocks.append(top + np.log(np.exp(terms - top[..., None]).sum(axis=-1)))
        logs = np.concatenate(blocks, axis=-1)
    return logs


def _unions(first: int, second: int, cells: int, rows: slice = slice(None)) -> Offsets:
    """For each deal of `first` members and each of `second` more, the number of their sum among the deals of both."""
    return number_deals(deals(first, cells)[rows, None] + deals(second, cells))
