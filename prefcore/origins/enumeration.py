"""The best tables of counts where individuals are related: each is scored by an exact engine.

The events are placed one at a time. More evidence can only be less likely, so a part bounds all its completions.
"""

import time
from collections.abc import Iterator, Sequence

from prefcore._base.arrays import Indices
from prefcore.logic.formulas import And
from prefcore.origins.events import Candidate, Event, Table, bar_for, picks
from prefcore.relational.inference import log_conjunction, log_total
from prefcore.relational.lifting.shattering import Group
from prefcore.relational.representation.problem import Problem

TOLERANCE = 1e-10
GRACE_SECONDS = 5.0  # to find a first table


class Enumeration:
    def __init__(self, problem: Problem, groups: Sequence[Group], events: Sequence[Event]) -> None:
        self._problem, self._events = problem, events
        self._groups = [group for group in groups if any(event.domain is group.domain for event in events)]
        self.groups: list[Indices] = [group.members for group in self._groups]

    def best_tables(self, wanted: int, deadline: float) -> tuple[list[Candidate], bool]:
        """Best first, and whether that is proven."""
        self._wanted, self._deadline, self._found = wanted, deadline, list[Candidate]()
        log_total(self._problem)  # it must have a world
        is_whole = self._extend(Candidate(0.0, {(g, 0): len(members) for g, members in enumerate(self.groups)}), 0)
        return [Candidate(log, {c: n for c, n in table.items() if c[1]}) for log, table in self._found], is_whole

    def _extend(self, part: Candidate, event: int) -> bool:
        """False once time is up."""
        if event == len(self._events):
            self._found = sorted([*self._found, part], key=lambda each: -each.log_probability)[: self._wanted + 1]
            return True
        cells = [cell for cell in part.table if self._groups[cell[0]].domain is self._events[event].domain]
        count, single = self._events[event].wanted, {}
        for cell in cells if count else ():
            if self._is_late():
                return False
            single[cell] = self._log_chance(_placed(part.table, event, {cell: 1}))
        cells = sorted((cell for cell in single if single[cell] > self._bar()), key=lambda cell: -single[cell])
        for shares in _shares(count, [part.table[cell] for cell in cells]):
            if part.log_probability <= self._bar():
                break
            if self._is_late():
                return False
            placed = {cells[at]: share for at, share in shares}
            if all(single[cell] > self._bar() for cell in placed):
                log = self._log_chance(table := _placed(part.table, event, placed))
                if log > self._bar() and not self._extend(Candidate(log, table), event + 1):
                    return False
        return True

    def _bar(self) -> float:
        return bar_for([each.log_probability for each in self._found], self._wanted) + TOLERANCE

    def _is_late(self) -> bool:
        return time.monotonic() > self._deadline + (0 if self._found else GRACE_SECONDS)

    def _log_chance(self, table: Table) -> float:
        chosen = picks({cell: n for cell, n in table.items() if cell[1]}, self.groups, len(self._events))
        literals = [event.checked_for(one) for event, own in zip(self._events, chosen, strict=True) for one in own]
        return log_conjunction(self._problem, And.flat(*literals)) if literals else 0.0


def _placed(table: Table, event: int, shares: Table) -> Table:
    table = dict(table)
    for (group, bits), share in shares.items():
        table[group, bits] -= share
        table[group, bits | 1 << event] = share
    return {cell: count for cell, count in table.items() if count}


def _shares(total: int, rooms: list[int], first: int = 0) -> Iterator[tuple[tuple[int, int], ...]]:
    """Every way to deal out a total, as (place, share), with the earliest places filled first."""
    if not total:
        yield ()
        return
    later = sum(rooms[first:])
    for at in range(first, len(rooms)):
        later -= rooms[at]
        for share in range(min(total, rooms[at]), max(total - later, 1) - 1, -1):
            yield from (((at, share), *rest) for rest in _shares(total - share, rooms, at + 1))
