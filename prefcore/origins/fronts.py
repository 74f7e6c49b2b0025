"""The best allocations on a narrow network, by elimination on sets of tables (Mauá and de Campos 2012).

Each way to choose among the individuals who have been eliminated leaves a table on the variables that are next to them.
Of two ways with the same counts, one whose table is no greater anywhere can never do better. The rest are a front.
"""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from prefcore._base.arrays import Offsets, Reals
from prefcore._base.limits import current
from prefcore._kernels.factors.dominance import undominated
from prefcore._runtime.jobs import Job, check_deadline
from prefcore.origins.allocations import Allocation
from prefcore.origins.protocols import Choice, Grounded

MAX_ENTRIES = 3e7  # of all the tables in one product
BYTES_AN_ENTRY = 40
MAX_PAIRS = 2e7
MAX_KINDS = 1 << 62
FAR_BELOW = -1e6  # stands for the log of zero in sorting

# How each way came about: a choice and the events of each way, or the ways of earlier fronts that each one joins.
_Trace: TypeAlias = "tuple[Choice, list[int]] | list[tuple[_Trace, Offsets]]"


class TooWide(Exception):
    """The fronts have grown too large."""


class _Front(NamedTuple):
    """The first way chooses nobody."""

    scope: tuple[int, ...]  # turns in the order of elimination, ascending
    logs: Reals  # [way, a value of each variable]
    counts: Offsets  # [way, event]
    trace: _Trace


def best_by_fronts(grounded: Grounded, wanted: Sequence[int], few: int, bar: float) -> list[Allocation]:
    """Those of the best `few` sets of individuals, but for any below the bar. Raises TooWide and OutOfTime."""
    if math.prod(count + 1 for count in wanted) > MAX_KINDS:
        raise TooWide
    return _Elimination(grounded, np.array(wanted), few, bar).run()


class _Elimination:
    def __init__(self, grounded: Grounded, wanted: Offsets, few: int, bar: float) -> None:
        self._network, order, self._choices = grounded
        self._turns = np.argsort(order).tolist()
        self._wanted = wanted
        self._radixes = np.append(1, np.cumprod(wanted[:-1] + 1))
        self._few = few
        self._bar = bar
        self._job = Job()

    def run(self) -> list[Allocation]:
        buckets: list[list[_Front]] = [[] for _ in range(len(self._turns) + 1)]  # the last is for plain numbers
        for front in (*map(self._of_choice, self._choices), *self._factors()):
            buckets[front.scope[0] if front.scope else -1].append(front)
        for turn in range(len(self._turns)):
            check_deadline(current().deadline)
            if fronts := buckets[turn]:
                buckets[turn] = []
                front = self._summed_out(self._product_of(fronts))
                buckets[front.scope[0] if front.scope else -1].append(front)
        whole = self._product_of(buckets[-1])
        ways = np.flatnonzero((whole.counts == self._wanted).all(axis=1))
        return [_allocation(whole.trace, way) for way in ways.tolist()]

    def _factors(self) -> Iterator[_Front]:
        network = self._network
        nobody = np.zeros((1, len(self._wanted)), np.intp)
        starts = network.starts.tolist()
        for factor, logs in enumerate(np.split(network.logs, network.entry_starts[1:-1])):
            variables = network.variables[starts[factor] : starts[factor + 1]]
            turns = [self._turns[variable] for variable in variables.tolist()]
            table = logs.reshape(network.sizes[variables]).transpose(np.argsort(turns))
            yield _Front(tuple(sorted(turns)), table[None], nobody, [])

    def _of_choice(self, choice: Choice) -> _Front:
        events = [event for event in choice.allowed if self._wanted[event]]
        subsets = [own for size in range(len(events) + 1) for own in combinations(events, size)]
        anything = np.ones_like(next(iter(choice.allowed.values())))
        masks = [reduce(np.logical_and, [choice.allowed[event] for event in own], anything) for own in subsets]
        logs = np.where(masks, 0.0, -np.inf)
        counts = np.array([[event in own for event in range(len(self._wanted))] for own in subsets], np.intp)
        trace = choice, [sum(1 << event for event in own) for own in subsets]
        if choice.variable is None:
            return _Front((), logs[:, 0], counts, trace)
        return _Front((self._turns[choice.variable],), logs, counts, trace)

    def _product_of(self, fronts: list[_Front]) -> _Front:
        """Narrow ones first, since fewer ways survive on fewer variables, and plain tables last."""
        return reduce(self._product, sorted(fronts, key=lambda f: (len(f.logs) == 1, len(f.scope), len(f.logs))))

    def _product(self, first: _Front, second: _Front) -> _Front:
        scope = tuple(sorted({*first.scope, *second.scope}))
        left = _along(first, scope)
        right = _along(second, scope)
        entries = math.prod(map(max, left.shape[1:], right.shape[1:]))
        if len(right) == 1:
            self._check_size(len(left) * entries)
            return _Front(scope, left + right, first.counts, first.trace)
        if len(left) * len(right) > MAX_PAIRS:
            raise TooWide
        fits = np.ones((len(left), len(right)), bool)
        for event, wanted in enumerate(self._wanted.tolist()):
            fits &= first.counts[:, event, None] <= wanted - second.counts[:, event]
        lefts, rights = np.nonzero(fits)
        self._check_size(len(lefts) * (entries + len(self._wanted)))
        logs = left[lefts] + right[rights]
        counts = first.counts[lefts] + second.counts[rights]
        kept = self._survivors(logs, counts)
        return _Front(scope, logs[kept], counts[kept], [(first.trace, lefts[kept]), (second.trace, rights[kept])])

    def _summed_out(self, front: _Front) -> _Front:
        logs = np.logaddexp.reduce(front.logs, axis=1)
        logs -= logs[0].max()
        if len(logs) == 1:
            return _Front(front.scope[1:], logs, front.counts, [])
        kept = self._survivors(logs, front.counts)
        return _Front(front.scope[1:], logs[kept], front.counts[kept], [(front.trace, kept)])

    def _survivors(self, logs: Reals, counts: Offsets) -> Offsets:
        """A way's table over the first's is its probability given the variables, which bounds all that has it."""
        check_deadline(current().deadline)
        tables = np.ascontiguousarray(logs.reshape(len(logs), -1))
        is_hopeful = (tables > tables[0] + self._bar).any(axis=1)
        is_hopeful[0] = True
        ways = np.flatnonzero(is_hopeful)
        kinds = counts @ self._radixes
        totals = np.maximum(tables[ways], FAR_BELOW) @ np.ones(tables.shape[1])
        order = ways[np.lexsort((-totals, kinds[ways]))]
        return self._job.call(lambda run: undominated(tables, order, kinds, self._few, run))

    def _check_size(self, entries: int) -> None:
        if entries > min(MAX_ENTRIES, current().memory / BYTES_AN_ENTRY):
            raise TooWide


def _along(front: _Front, scope: tuple[int, ...]) -> Reals:
    sizes = dict(zip(front.scope, front.logs.shape[1:], strict=True))
    return front.logs.reshape(len(front.logs), *(sizes.get(turn, 1) for turn in scope))


def _allocation(trace: _Trace, way: int) -> Allocation:
    chosen: dict[tuple[int, int], int] = {}
    stack = [(trace, way)]
    while stack:
        trace, way = stack.pop()
        if isinstance(trace, list):
            stack += [(earlier, int(ways[way])) for earlier, ways in trace if ways[way]]
        else:
            choice, subsets = trace
            chosen[choice.group, choice.member] = chosen.get((choice.group, choice.member), 0) | subsets[way]
    allocation: Allocation = {}
    for (group, _), bits in chosen.items():
        if bits:
            allocation[group, bits] = allocation.get((group, bits), 0) + 1
    return allocation
