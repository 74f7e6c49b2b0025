"""The method "exhaustive": average the states out for all choices at once, and then maximise over the actions.

Each table carries log weights and utilities. Summing a variable out adds up the weights, and averages the utilities
under them. Once only actions are left, the utilities add up to the expected utility, and weights only forbid.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._runtime.jobs import Job
from prefcore.decisions.ground_problem import STATE, Choices

MAX_AXES = 30
MAX_FACTORS = 300_000
SECONDS_A_TABLE = 8e-5
SECONDS_AN_ENTRY = 5e-8
BYTES_AN_ENTRY = 56
BLOCK_ENTRIES = 1 << 17
TIE = 1e-13


class Table(NamedTuple):
    scope: Sequence[int]
    logs: Reals
    utilities: Reals


class Exhaustive:
    """It is priced when it is made. A budget becomes a chain of variables that count the actions taken so far."""

    def __init__(self, choices: Choices, most_seconds: float) -> None:
        self._choices = choices
        self._sizes: list[int] = choices.ground.sizes.tolist()
        self.seconds = self.memory = math.inf
        network = choices.ground.network
        factors = len(network.starts) - 1
        if factors > MAX_FACTORS or factors * SECONDS_A_TABLE > most_seconds:
            return
        variables = network.variables.tolist()
        starts = network.starts.tolist()
        self._scopes: list[list[int]] = [variables[starts[f] : starts[f + 1]] for f in range(factors)]
        self._is_chosen = (choices.idle != STATE).tolist()
        for *inputs, gate in self._scopes[factors - network.gates :]:  # a gate on actions alone is chosen with them
            self._is_chosen[gate] = all(self._is_chosen[variable] for variable in inputs)
        if choices.has_budget:
            self._count_actions()
        self._order, self._entries = _find_order(self._scopes, self._sizes, self._is_chosen)
        if len(self._order) == len(self._sizes):
            self.seconds = SECONDS_A_TABLE * len(self._scopes) + SECONDS_AN_ENTRY * sum(self._entries)
            kept = sum(entries for v, entries in zip(self._order, self._entries, strict=True) if self._is_chosen[v])
            self.memory = BYTES_AN_ENTRY * max(self._entries) + 24.0 * kept

    def _count_actions(self) -> None:
        """Each counter's table is on an action, the count with it, and the count before it if there is one."""
        earlier: list[int] = []
        for count, action in enumerate(np.flatnonzero(self._choices.idle >= 0).tolist(), 1):
            counter = len(self._sizes)
            self._scopes.append([action, counter, *earlier])
            self._sizes.append(min(count, self._choices.spare) + 1)
            self._is_chosen.append(True)
            earlier = [counter]

    def run(self) -> tuple[Indices, float]:
        """The best values, and their utility, which is -inf if no choice is allowed."""
        place = {variable: at for at, variable in enumerate(self._order)}
        buckets: list[list[Table]] = [[] for _ in self._order]
        for table in self._tables():
            axes = sorted(range(len(table.scope)), key=lambda axis: place[table.scope[axis]])
            scope = [table.scope[axis] for axis in axes]
            buckets[place[scope[0]]].append(Table(scope, table.logs.transpose(axes), table.utilities.transpose(axes)))
        total = self._choices.settled_utility
        options = []
        with Job("exhaustive search", sum(self._entries)) as job:
            for at, variable in enumerate(self._order):
                scope = sorted({v for table in buckets[at] for v in table.scope}, key=place.__getitem__)
                worth = np.empty([self._sizes[v] for v in scope]) if self._is_chosen[variable] else None
                table = self._eliminated(buckets[at], scope, worth)
                buckets[at] = []  # which frees its tables
                if worth is not None:
                    options.append((scope, worth))
                if table.scope:
                    buckets[place[table.scope[0]]].append(table)
                else:
                    total += float(table.utilities) if table.logs > -np.inf else -math.inf
                job.advance(self._entries[at])
        values = np.zeros(len(self._sizes), np.int32)
        values[: len(self._choices.idle)] = self._choices.resting()
        for (variable, *others), worth in reversed(options):
            row = worth[(slice(None), *values[others])]
            if row[values[variable]] < row.max() - TIE * abs(row.max()):  # else it stays idle
                values[variable] = row.argmax()
        return values[: len(self._choices.idle)], total

    def _tables(self) -> Iterator[Table]:
        network = self._choices.ground.network
        utilities = self._choices.utilities
        for f, scope in enumerate(self._scopes):
            shape = [self._sizes[variable] for variable in scope]
            if f < len(network.starts) - 1:
                entries = slice(network.entry_starts[f], network.entry_starts[f + 1])
                yield Table(scope, network.logs[entries].reshape(shape), utilities[entries].reshape(shape))
            else:
                value, after, *before = np.indices(shape, sparse=True)
                taken = np.where(value == self._choices.idle[scope[0]], 0, 1)
                is_right = after == (before[0] + taken if before else taken)
                yield Table(scope, np.where(is_right, 0, -np.inf), np.zeros(shape))

    def _eliminated(self, tables: list[Table], scope: list[int], worth: Reals | None) -> Table:
        """Without the first variable, which is averaged out, or else chosen by the utilities that `worth` is given.

        It goes by blocks, which stay in the cache and let Ctrl-C through.
        """
        shape = [self._sizes[variable] for variable in scope]
        outer = 0  # axes after the first that a block fixes
        while outer + 1 < len(shape) and math.prod(shape[outer + 1 :]) > BLOCK_ENTRIES:
            outer += 1
        aligned = []
        for table in sorted(tables, key=lambda table: table.logs.size):
            own = [size if variable in table.scope else 1 for variable, size in zip(scope, shape, strict=True)]
            aligned.append((table.logs.reshape(own), table.utilities.reshape(own)))
        result = Table(scope[1:], np.zeros(shape[1:]), np.empty(shape[1:]))
        for block in np.ndindex(*shape[1 : outer + 1]):
            logs = utilities = np.zeros(())
            for own_logs, own_utilities in aligned:
                fixed = [0 if size == 1 else at for at, size in zip(block, own_logs.shape[1:], strict=False)]
                part = (slice(None), *fixed)
                logs = logs + own_logs[part]
                utilities = utilities + own_utilities[part]
            if worth is None:
                result.logs[block], result.utilities[block] = _averaged(logs, utilities)
            else:
                allowed = np.where(logs > -np.inf, utilities, -np.inf)
                worth[:, *block] = allowed
                result.utilities[block] = allowed.max(axis=0)
        return result


def _averaged(logs: Reals, utilities: Reals) -> tuple[Reals, Reals]:
    top = logs.max(axis=0)
    weights = np.exp(logs - np.where(top > -np.inf, top, 0))
    total = np.maximum(weights.sum(axis=0), 1)
    weights *= utilities
    return top + np.log(total), weights.sum(axis=0) / total


def _find_order(scopes: list[list[int]], sizes: list[int], is_late: list[bool]) -> tuple[list[int], list[float]]:
    """Smallest table first, within each stage, and the tables' entries. It stops short at one with too many axes."""
    around = [{variable} for variable in range(len(sizes))]
    for scope in scopes:
        for variable in scope:
            around[variable].update(scope)

    def key(variable: int) -> tuple[bool, float, int]:
        is_narrow = len(around[variable]) <= MAX_AXES
        table_entries = math.prod(sizes[v] for v in around[variable]) if is_narrow else math.inf
        return is_late[variable], table_entries, variable

    heap = sorted(map(key, range(len(sizes))))
    order = []
    entries = []
    while heap:
        popped = heapq.heappop(heap)
        _, own, variable = popped
        if not around[variable] or popped != key(variable):  # it is gone, or was pushed again since
            continue
        if own == math.inf:
            break
        others = around[variable] - {variable}
        around[variable] = set()
        order.append(variable)
        entries.append(float(own))
        for other in others:
            around[other] |= others
            around[other].remove(variable)
            heapq.heappush(heap, key(other))
    return order, entries
