"""A schedule as a tape of steps whose tables are all kept, and the passes that run back along it."""

import math
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import Run
from prefcore._kernels.tables import prices
from prefcore._kernels.tables.algebra import Algebra, CountingTable
from prefcore._kernels.tables.descent import Descent
from prefcore._kernels.tables.schedule import Action, Schedule
from prefcore.orderings.engines.base import Cost

STEP_SECONDS = 1e-5  # Python's part of a step
TAPE_STEP_SECONDS = 4e-5  # the same, for a step that is kept on the tape
DESCENT_ENTRY_SECONDS = 3e-8
DESCENT_BLOCK_SECONDS = 1.5e-7  # for each gap
DESCENT_SPLIT_SECONDS = 2.5e-8  # for two entries that meet in a join
DESCENT_PLACE_SECONDS = 5e-9  # for an entry, and a place of the element that was eliminated
ENTRY_BYTES = 16  # at most
OUTSIDE_TABLES = 4  # that the pass for the ranks holds at once
NONE = -1


class Step(NamedTuple):
    """Makes one table. `source`, `other` and `branch` are earlier steps."""

    scope: tuple[int, ...]
    absorbed: int
    blocks: float  # estimated
    source: int = NONE  # none for a start
    element: int = NONE  # eliminated
    newcomer: int = NONE
    other: int = NONE  # joined
    branch: int = NONE  # the table of one element that `other` is a widened copy of, if it is best hung

    @property
    def entries(self) -> float:
        return prices.entries(len(self.scope), self.absorbed, self.blocks)


def lay_out(schedule: Schedule) -> list[Step]:
    tape: list[Step] = []
    latest: dict[int, int] = {}

    def widen(source: int, newcomer: int, blocks: float) -> int:
        scope = tuple(sorted((*tape[source].scope, newcomer)))
        tape.append(Step(scope, tape[source].absorbed, min(blocks, math.factorial(len(scope))), source, NONE, newcomer))
        return len(tape) - 1

    for action, table, element, other, blocks in schedule.listing():
        source = latest.get(table, NONE)
        if action == Action.START:
            tape.append(Step((element,), 0, 1))
        elif action == Action.INTRODUCE:
            widen(source, element, blocks)
        elif action == Action.ELIMINATE:
            scope = tuple(sorted({*tape[source].scope, other} - {element, NONE}))
            tape.append(Step(scope, tape[source].absorbed + 1, blocks, source, element, other))
        else:
            scope, second = tape[source].scope, latest[other]
            for newcomer in sorted(set(scope) - set(tape[second].scope)):
                second = widen(second, newcomer, blocks)
            absorbed = tape[source].absorbed + tape[second].absorbed
            branch = latest[other] if action == Action.HANG else NONE
            tape.append(Step(scope, absorbed, blocks, source, other=second, branch=branch))
        latest[table] = len(tape) - 1
    return tape


class Tape:
    """The steps, and the table that each has made."""

    def __init__(self, schedule: Schedule, steps: list[Step], run: Run) -> None:
        self.steps = steps
        self.algebra = Algebra(schedule, run)
        self.tables: list[CountingTable] = []
        for step in steps:
            if step.source == NONE:
                self.tables.append(self.algebra.start(step.scope[0]))
            else:
                self.tables.append(self.apply(step, self.tables[step.source]))
        self.size = steps[-1].absorbed

    def apply(self, step: Step, table: CountingTable) -> CountingTable:
        if step.other != NONE:
            return table.join(self.tables[step.other]) if step.branch == NONE else table.hang(self.tables[step.branch])
        if step.element == NONE:
            return table.introduce(step.newcomer)
        return table.eliminate(step.element, step.newcomer, terms_of=step.element)

    def descent(self, at: int) -> Descent:
        step = self.steps[at]
        other = None if step.other == NONE else self.tables[step.other]
        return Descent(self.tables[at], self.tables[step.source], other, step.element, step.newcomer)

    def sample(self, count: int, rng: "np.random.Generator", run: Run) -> Indices:
        """Walk down from the last table, choosing entries, and give each element a position in (0, 1).

        Given an entry, the absorbed elements in a gap are uniform there, so the r-th has a beta distribution.
        """
        position = np.empty((self.size, count))
        samples = np.arange(count)
        entries = {len(self.steps) - 1: np.zeros(count, np.intp)}
        for at, step in reversed(list(enumerate(self.steps))):
            own = entries.pop(at)
            if step.source == NONE:
                continue
            drawn = self.descent(at).draw(own, own.argsort(), rng.random(count), run)
            entries[step.source] = drawn[0].copy()
            if step.other != NONE:
                entries[step.other] = drawn[1].copy()
            elif step.element != NONE:
                low = np.where(drawn[1] < 0, 0.0, position[drawn[1], samples])
                high = np.where(drawn[2] < 0, 1.0, position[drawn[2], samples])
                inside = low + (high - low) * rng.beta(drawn[3] + 1, drawn[4] + 1)
                for i in np.flatnonzero((inside <= low) | (inside >= high)):  # rounded onto a neighbour
                    inside[i] = (low[i] + high[i]) / 2
                position[step.element] = inside
        return np.ascontiguousarray(position.T).argsort(axis=1).astype(np.int32)

    def term_chances(self, terms: int, run: Run) -> tuple[Magnitude, Reals]:
        """The total weight, and [holds or fails, term], from each entry's probability."""
        found, chances = np.zeros((2, terms)), {len(self.steps) - 1: np.ones(1)}
        for at, step in reversed(list(enumerate(self.steps))):
            own = chances.pop(at)
            if step.source != NONE:
                chances[step.source], chances[step.other] = self.descent(at).pass_down(own, run, found)
        return self.tables[-1].first_weight(), found

    def ranks(self) -> Reals:
        """Each table gets its outside: a table on the same scope that has absorbed all the other elements.

        The two joined, with all but one element eliminated, give that element's ranks.
        """
        ranks = np.empty((self.size, self.size))
        wanted = _cheapest_readings(self.steps)
        last = self.steps[-1]
        outsides = {last.source: self.algebra.start(last.element)}
        for at in range(len(self.steps) - 2, -1, -1):
            self.algebra.note_progress(1 - at / len(self.steps))
            step, outside = self.steps[at], outsides.pop(at)
            if at in wanted:
                whole = outside.join(self.tables[at]) if step.absorbed else outside
                for element in wanted[at]:
                    alone = whole
                    for other in step.scope:
                        alone = alone if other == element else alone.eliminate(other)
                    ranks[element] = alone.shares()
            if step.other != NONE:
                outsides[step.source] = self.apply(step, outside)
                outsides[step.other] = outside.join(self.tables[step.source])
            elif step.newcomer != NONE:
                outsides[step.source] = outside.eliminate(step.newcomer, step.element, terms_of=step.element)
            elif step.element != NONE:
                outsides[step.source] = outside.introduce(step.element).apply_terms(step.element)
        return ranks


def _outside_of(step: Step, size: int) -> int:
    return size - step.absorbed - len(step.scope)


def _reading_seconds(step: Step, size: int) -> float:
    width, outside = len(step.scope), _outside_of(step, size)
    joining = prices.join_seconds(width, step.absorbed, outside, step.blocks) if step.absorbed else 0
    return joining + prices.eliminate_seconds(width, size - width, step.blocks)


def _cheapest_readings(steps: list[Step]) -> dict[int, list[int]]:
    """The elements whose ranks are read at each step."""
    best: dict[int, tuple[float, int]] = {}
    for at, step in enumerate(steps[:-1]):
        offer = _reading_seconds(step, steps[-1].absorbed), at
        for element in step.scope:
            best[element] = min(best.get(element, offer), offer)
    readings: dict[int, list[int]] = {}
    for element, (_, at) in best.items():
        readings.setdefault(at, []).append(element)
    return readings


def price_tape(schedule: Schedule, steps: list[Step]) -> Cost:
    return Cost(
        schedule.seconds + TAPE_STEP_SECONDS * len(steps),
        schedule.memory + ENTRY_BYTES * sum(step.entries for step in steps),
    )


def price_descent(steps: list[Step]) -> Cost:
    """On top of the tape's own price. An entry comes from any place for the element, or any split of a join."""
    seconds = 0.0
    for step in steps:
        seconds += DESCENT_ENTRY_SECONDS * step.entries + DESCENT_BLOCK_SECONDS * step.blocks * (len(step.scope) + 1)
        if step.other != NONE:
            seconds += DESCENT_SPLIT_SECONDS * steps[step.source].entries * steps[step.other].entries / step.blocks
        elif step.element != NONE:
            seconds += DESCENT_PLACE_SECONDS * step.entries * step.absorbed
    return Cost(seconds, ENTRY_BYTES * max(step.entries for step in steps))


def price_ranks(steps: list[Step]) -> Cost:
    """On top of the tape's own price."""
    size = steps[-1].absorbed
    seconds = sum(_reading_seconds(steps[at], size) for at in _cheapest_readings(steps))
    largest = 0.0
    for step in steps[:-1]:
        width, outside = len(step.scope), _outside_of(step, size)
        largest = max(largest, prices.entries(width, size - width, step.blocks))
        seconds += prices.eliminate_seconds(width, outside, step.blocks)
        for part in (step.source, step.other) if step.other != NONE else ():
            seconds += prices.join_seconds(width, steps[part].absorbed, outside, step.blocks)
    return Cost(seconds, OUTSIDE_TABLES * ENTRY_BYTES * largest + 8 * size * size)
