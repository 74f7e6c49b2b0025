"""One signed sum, for one case and one range of each total: its plan, its price and its value."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from prefcore._base.arrays import Offsets
from prefcore._base.limits import current
from prefcore._base.units import format_seconds
from prefcore.errors import too_large
from prefcore.relational.lifting.signed.balls import Balls, bytes_a_ball, numbered, seconds_an_operation
from prefcore.relational.lifting.signed.links import GONE, Links
from prefcore.relational.lifting.signed.rows import Rows
from prefcore.relational.lifting.signed.steps import Cost, Steps
from prefcore.relational.lifting.signed.tables import CellTables
from prefcore.relational.lifting.signed.variants import Range, variants_of

SECONDS_A_SUM = 3e-3  # to plan it
SECONDS_A_STEP = 5e-4
OPERATIONS_A_LINK = 9
COPIES_OF_STATES = 6
QUICK_OPERATIONS_A_STEP = 3e4  # no better order is looked for
FIXED_ROW_OPERATIONS = 2e7  # are done while planning
MAX_ORDERS = 8
SMALLEST_TRIAL = 4
TRIAL_WORK = 1e5  # once a trial takes this much, it is extrapolated
MOST_TRIAL_WORK = 3e6
MOST_GROWTH = 1e60


class CellSum:
    """It has only its `overhead` if it `is_zero`."""

    def __init__(self, tables: CellTables, totals: Sequence[Range]) -> None:
        self._tables = tables
        self._sizes = tables.layout.sizes
        self._bounds = np.array([[total.least, total.most] for total in totals], np.int64).reshape(-1, 2)
        self.is_zero = tables.is_zero
        if self.is_zero:
            return
        variants = variants_of(tables, totals).merged(tables)
        self.is_zero = len(set(variants.groups.tolist())) < len(self._sizes)
        if self.is_zero:
            return
        self._rows = Rows(tables, variants.gauged(self._sizes).merged(tables), FIXED_ROW_OPERATIONS)
        self._variants = self._rows.variants
        self.is_zero = len(set(self._variants.groups.tolist())) < len(self._sizes)
        if not self.is_zero:
            self._links = Links(tables, self._variants, self._bounds)
            self._cost, self._steps = self._cheapest_steps()

    @property
    def overhead(self) -> float:
        """The seconds that do not depend on the precision."""
        return SECONDS_A_SUM if self.is_zero else SECONDS_A_SUM + SECONDS_A_STEP * len(self._steps)

    @property
    def operations(self) -> float:
        cost = self._cost
        moves, closed_states = self._link_work
        rows = self._rows.fixed_operations + self._rows.operations(cost.final_states)
        return cost.operations + rows + OPERATIONS_A_LINK * moves + self._links.operations(closed_states)

    def memory(self, limbs: int) -> float:
        states = max(self._cost.most_states, self._link_work[0] / max(sum(self._sizes), 1))
        a_state = bytes_a_ball(limbs) + 8 * (len(self._steps.cells) + self._links.columns)
        return COPIES_OF_STATES * (states * a_state + float(min(self._links.terms, 10**100)) * bytes_a_ball(limbs))

    def total(self) -> Balls:
        if self._links.class_count > 1 and max(self._sizes) > SMALLEST_TRIAL:
            _ = self._link_work  # which chooses the order of the kinds
        counts, weights = self._steps.run(self._sizes)
        if not len(counts):
            return weights.total()
        weights = self._rows.weigh(self._steps.cells, counts, weights)
        # The price of the links is an extrapolation, so they keep to the limit by themselves.
        limit = current().max_seconds
        most_work = limit / (OPERATIONS_A_LINK * seconds_an_operation(weights.limbs))
        total = self._links.total(self._links.keys_for(self._steps.cells, counts), weights, most_work)
        if total is None:
            reason = f"counting the links of {self._tables.layout.cited()} takes more than {format_seconds(limit)}"
            raise too_large(reason, "To go on for longer, use pc.options(max_seconds=...), or --max-seconds.")
        return total

    def _cheapest_steps(self) -> tuple[Cost, Steps]:
        variants = self._variants
        kinds = self._links.kinds_of_cells
        later = numbered(kinds, self._rows.numbers(), variants.additions)[0] + 1
        if not self._rows.matter:
            later[(kinds == GONE) & ~variants.additions.any(axis=1)] = 0
        layout = self._tables.layout
        is_over_pairs = np.array([total in layout.pair_totals for total in layout.totals], bool)
        offers: list[tuple[Cost, Steps]] = []
        for order in self._orders():
            steps = Steps(variants, later, self._bounds, is_over_pairs, order)
            offers.append((steps.cost(self._sizes), steps))
            if min(cost.operations for cost, _ in offers) <= QUICK_OPERATIONS_A_STEP * len(steps) * len(offers):
                break
        return min(offers, key=lambda offer: offer[0])

    def _orders(self) -> list[Offsets]:
        """Group by group, the largest last, and then with each predicate's value as the first key, or the last."""
        variants = self._variants
        keys = [~variants.additions.any(axis=1), variants.groups, np.array(self._sizes)[variants.groups]]
        labels = [label[variants.cells] for label in self._tables.labels()]
        labels.sort(key=lambda label: -label.max(initial=0))
        orders = [np.lexsort(keys)]
        orders += [np.lexsort([*keys, label]) for label in labels]
        for at, label in enumerate(labels):
            orders.append(np.lexsort([label, *keys, *labels[:at], *labels[at + 1 :]]))
        return list({order.tobytes(): order for order in orders}.values())[:MAX_ORDERS]

    @cached_property
    def _link_work(self) -> tuple[float, float]:
        """The moves, and the states that they leave. Two orders of the kinds are tried, if that may pay."""
        if not self._links.open_kinds:
            return 0.0, self._cost.final_states
        found = self._tried(self._links)
        if self._links.class_count > 1 and found[0] > MOST_TRIAL_WORK:
            other = Links(self._tables, self._variants, self._bounds, goes_by_class=True)
            if (rival := self._tried(other)) < found:
                self._links = other
                return rival
        return found

    def _tried(self, links: Links) -> tuple[float, float]:
        """Few of the possible states are reached. So count them for smaller groups, and extrapolate by a power."""
        largest = max(self._sizes)
        trials: list[tuple[int, float, float]] = []
        size = min(SMALLEST_TRIAL, largest)
        while True:
            sizes = [min(own, size) for own in self._sizes]
            work = math.inf
            if self._steps.cost(sizes).operations <= MOST_TRIAL_WORK:
                counts, _ = self._steps.run(sizes, keeps_least=False)
                work, states = links.work_for(links.keys_for(self._steps.cells, counts), MOST_TRIAL_WORK)
            if work > MOST_TRIAL_WORK:
                trials.append((size, min(work, 10 * MOST_TRIAL_WORK) * 3, trials[-1][2] if trials else 1.0))
                break
            trials.append((size, work + len(counts) + 1, states + 1.0))
            is_quick = len(trials) > 2 and 3 * size > largest and _extrapolated(trials, 1, largest) < TRIAL_WORK
            if size == largest or work > TRIAL_WORK or is_quick:
                break
            size = min(2 * size if work < TRIAL_WORK / 100 else size + 2 * max(size // 6, 1), largest)
        return _extrapolated(trials, 1, largest), _extrapolated(trials, 2, largest)


def _extrapolated(trials: Sequence[tuple[int, float, float]], field: int, size: int) -> float:
    last = trials[-1]
    before = trials[-2] if len(trials) > 1 else (1, 1.0, 1.0)
    if last[0] == size:
        return last[field]
    degree = max(math.log(last[field] / before[field]) / math.log(last[0] / before[0]), 0)
    return last[field] * math.exp(min(degree * math.log(size / last[0]), math.log(MOST_GROWTH)))
