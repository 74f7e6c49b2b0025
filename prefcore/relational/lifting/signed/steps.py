"""Fill the cells one at a time, and keep only those sums of counts that the later cells can tell apart.

Filled cells that weigh alike with all the empty ones form a class, and a state has one count for each class. So
interchangeable cells, such as colours, cost one convolution each (van Bremen and Kuželka 2021).
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Mask, Offsets
from prefcore._kernels.relational.states import spread
from prefcore.relational.lifting.signed.balls import ONE, Balls, Wholes, inverse_factorials, new_run
from prefcore.relational.lifting.signed.variants import Variants

OPERATIONS_A_MOVE = 4
OPERATIONS_A_STATE = 5  # for each of its counts
OPERATIONS_A_COUNT = 8  # that a cell can have
MOST_STATES = 10**100
UNSEEN = -1  # the class of cells that nothing later depends on


class Step(NamedTuple):
    """Several cells are one step if they weigh alike with each other, and with all that is still to come."""

    group: int
    cells: list[int]
    is_last: bool  # in its group, so that it takes all who are left
    before: list[int]  # a cell of each class
    moves: list[int]  # the new class of each old one, and then of these cells
    after: list[int]
    spans: dict[int, set[int]]  # for each group, the classes that its cells are in afterwards
    open_groups: frozenset[int]
    settles: Mask  # the totals that nothing later adds to


class Cost(NamedTuple):
    operations: float
    most_states: float
    final_states: float


class Steps:
    """Cells with the same `later` number are told apart by nothing that follows; 0 is for those that it ignores.

    bounds[total] is a range, and pairs add to the totals in `is_over_pairs` as well.
    """

    def __init__(self, variants: Variants, later: Offsets, bounds: Wholes, is_over_pairs: Mask, order: Offsets) -> None:
        self._variants = variants
        self._bounds = bounds
        self._later = later.tolist()
        self._residues = variants.plain.residues
        self._is_one = variants.plain.is_one
        self._caps = np.where(variants.additions > 0, bounds[:, 1], math.inf).min(axis=1, initial=math.inf).tolist()
        self._steps = list(self._planned(order.tolist(), is_over_pairs))
        self.cells = self._steps[-1].after if self._steps else []  # one of each class at the end

    def __len__(self) -> int:
        return len(self._steps)

    def cost(self, sizes: Sequence[int]) -> Cost:
        operations = 0.0
        states = most_states = 1.0
        for step in self._steps:
            size = sizes[step.group]
            most = min(size, self._caps[step.cells[0]])
            after = self._states_after(step, sizes)
            choices = 1.0 if step.is_last else min(most, size / len(step.spans[step.group])) + 1
            for total in np.flatnonzero(step.settles & (self._variants.additions[step.cells[0]] > 0)):
                choices = min(choices, float(self._bounds[total, 1] - self._bounds[total, 0] + 1))
            operations += states * (OPERATIONS_A_MOVE * choices + OPERATIONS_A_STATE * (len(step.before) + 2))
            operations += 0 if step.is_last else OPERATIONS_A_COUNT * most
            states = min(after, states * choices)
            most_states = max(most_states, states, 0 if step.is_last else most)
        return Cost(operations, most_states, states)

    def run(self, sizes: Sequence[int], keeps_least: bool = True) -> tuple[Wholes, Balls]:
        """The counts [state, class] of `cells`, and their weights."""
        counts = np.zeros((1, 0), np.int64)
        taken: dict[int, Wholes] = {}  # in each state, from each group that is partly filled
        weights = self._variants.constant[None]
        factors_for = None
        for step in self._steps:
            used = taken.pop(step.group, np.zeros(len(counts), np.int64))
            fewest, most = self._choices(step, counts, sizes[step.group] - used, keeps_least)
            moves = np.array(step.moves)[:, None] == np.arange(len(step.after))
            keys = np.column_stack([counts @ moves[:-1], *taken.values(), used])
            change = np.array([*moves[-1], *[0] * len(taken), 1], np.int32)
            bases = self._bases(step, counts)
            own = self._variants.plain[step.cells[0], step.cells[0]]
            if step.is_last:
                left = sizes[step.group] - used
                falling = Balls.of(sizes[step.group] - np.arange(used.max()), weights.limbs).running_products()
                weights = weights * falling[used] * bases**left
                if not own.is_one:
                    weights = weights * own ** (left * (left - 1) // 2)
                keys = (keys + left[:, None] * change)[:, :-1]
                most = np.where(fewest <= most, 0, -1)
                fewest = np.zeros_like(most)
                factors = Balls.ones((1,), weights.limbs)
            else:
                top = max(int(most.max()), 0)
                if (key := (int(own.residues), top)) != factors_for:  # interchangeable cells share these
                    among = (own ** np.arange(top)).running_products() * inverse_factorials(top, weights.limbs)
                    factors_for = key
                factors = among
            every_base = bases if bases.shape else bases.repeated(len(keys))
            narrow = np.ascontiguousarray(keys, np.int32)
            found, words = spread(
                narrow, weights.words, every_base.words, fewest, most, factors.words, change, new_run()
            )
            weights = Balls(words)
            if not len(found):
                return np.zeros((0, len(self.cells)), np.int64), weights
            counts = found[:, : len(step.after)].astype(np.int64)
            groups = [*taken] if step.is_last else [*taken, step.group]
            taken = dict(zip(groups, found[:, len(step.after) :].T.astype(np.int64), strict=True))
        return counts, weights

    def _bases(self, step: Step, counts: Wholes) -> Balls:
        """For each state, or as one number for all, the weight of one individual in the step's cells."""
        parts = []
        for cell in step.cells:
            own = self._variants.unary[cell]
            for at, other in enumerate(step.before):
                if not self._is_one[cell, other]:
                    own = own * self._variants.plain[cell, other] ** counts[:, at]
            parts.append(own)
        parts.sort(key=lambda part: part.shape, reverse=True)  # a sum has the shape of its first term
        return sum(parts[1:], parts[0])

    def _choices(self, step: Step, counts: Wholes, left: Wholes, keeps_least: bool) -> tuple[Wholes, Wholes]:
        """The fewest and the most that each state can put in the step's cells."""
        additions = self._variants.additions
        fewest = left if step.is_last else np.zeros_like(left)
        most = left
        for total in np.flatnonzero(additions[step.cells[0]]):
            so_far = counts @ additions[step.before, total]
            most = np.minimum(most, self._bounds[total, 1] - so_far)
            if step.settles[total] and keeps_least:
                fewest = np.maximum(fewest, self._bounds[total, 0] - so_far)
        return np.ascontiguousarray(fewest), np.ascontiguousarray(most)

    def _planned(self, order: list[int], is_over_pairs: Mask) -> Iterator[Step]:
        groups = self._variants.groups.tolist()
        before: list[int] = []
        spans: dict[int, set[int]] = {}
        while order:
            cells = self._pool(order, groups)
            order = order[len(cells) :]
            group = groups[cells[0]]
            classes: dict[Hashable, int] = {}
            after: list[int] = []
            moves = []
            filled = [*before, cells[0]]
            unseen = 0, np.full(len(order), ONE, np.uint64).tobytes()
            for cell, view in zip(filled, self._views(filled, order), strict=True):
                if view == unseen:
                    moves.append(UNSEEN)
                    continue
                moves.append(classes.setdefault(view, len(classes)))
                if moves[-1] == len(after):
                    after.append(cell)
            spans = {g: {UNSEEN if old == UNSEEN else moves[old] for old in own} for g, own in spans.items()}
            spans.setdefault(group, set()).add(moves[-1])
            open_groups = frozenset(groups[cell] for cell in order).intersection(spans)
            settles = ~is_over_pairs & ~self._variants.additions[order].any(axis=0)
            yield Step(group, cells, group not in open_groups, before, moves, after, spans, open_groups, settles)
            before = after

    def _views(self, cells: list[int], empty: list[int]) -> list[Hashable]:
        """All that the empty cells, and what follows them, can tell of each of these."""
        rows = self._residues[cells][:, empty]
        return [(self._later[cell], row.tobytes()) for cell, row in zip(cells, rows, strict=True)]

    def _pool(self, order: list[int], groups: list[int]) -> list[int]:
        """The longest start of the order that can be one step."""
        first = order[0]
        length = 1
        while length < len(order) and groups[order[length]] == groups[first]:
            if (self._residues[order[length], order[: length + 1]] != self._residues[first, first]).any():
                break
            length += 1
        while length > 1 and len(set(self._views(order[:length], order[length:]))) > 1:
            length -= 1
        return order[:length]

    def _states_after(self, step: Step, sizes: Sequence[int]) -> float:
        """The lower of two bounds: by each group's shares of the classes, and by the classes' counts."""
        caps = [self._caps[cell] for cell in step.after]
        by_groups = 1.0
        by_classes = 1.0
        reach = [0] * len(step.after)
        for group, classes in step.spans.items():
            own_caps = [math.inf if own == UNSEEN else caps[own] for own in classes]
            is_open = group in step.open_groups
            by_groups = min(by_groups * _ways(sizes[group], own_caps, is_open), MOST_STATES)
            if is_open:
                by_classes *= min(sizes[group], sum(own_caps)) + 1
            for own in classes - {UNSEEN}:
                reach[own] += sizes[group]
        everyone = sum(sizes[group] for group in step.spans)
        is_partial = bool(step.open_groups) or any(UNSEEN in classes for classes in step.spans.values())
        return min(by_groups, by_classes * _ways(everyone, list(map(min, caps, reach)), is_partial))


def _ways(size: int, caps: list[float], may_leave_some: bool) -> float:
    """At most so many vectors of counts, each within its cap, add up to the size."""
    free = sorted(caps) if may_leave_some else sorted(caps)[:-1]
    bounds = []
    within_caps = 1.0
    for capped in range(len(free) + 1):  # so many by their caps, and the others by the size
        bounds.append(within_caps * min(math.comb(size + len(free) - capped, size), MOST_STATES))
        if capped == len(free) or free[capped] >= size:
            break
        within_caps = min(within_caps * (free[capped] + 1), MOST_STATES)
    return min(bounds)
