"""One-sided counters. Given how many are in each cell, each individual's terms are a product of polynomials."""

import numpy as np

from prefcore._base.arrays import Offsets
from prefcore.relational.lifting.signed.balls import Balls, Wholes, numbered
from prefcore.relational.lifting.signed.series import Product
from prefcore.relational.lifting.signed.tables import CellTables
from prefcore.relational.lifting.signed.variants import FREE, Variants


class Row:
    """The terms of one variant's individuals, towards partners in some cells."""

    def __init__(self, tables: CellTables, cell: int, needs: Wholes, partners: Offsets) -> None:
        is_counted = needs[:, 1] != FREE
        sets = np.arange(tables.rows.shape[2])
        counts = (sets[:, None] >> np.flatnonzero(is_counted)) & 1
        self._least, self._most = needs[is_counted].T
        self.product = Product(tables.rows[cell, partners], counts, self._most)

    def weights(self, partners: Wholes) -> Balls:
        """For each row of partners[state, cell], which leaves out the individual itself."""
        return self.product.between(partners, self._least, self._most)

    def operations(self, states: float) -> float:
        return self.product.operations(states, float(np.prod(self._most - self._least + 1.0)))


class Rows:
    """The rows that depend on the counts. Variants that differ only in those are one cell in `variants`.

    The other rows are part of its unary weights.
    """

    def __init__(self, tables: CellTables, variants: Variants, most_operations: float) -> None:
        self.fixed_operations = 0.0
        variants = self._without_fixed_rows(tables, variants, most_operations).merged(tables)
        numbers, lasts = variants.alike_but_for_rows(tables)
        order = lasts.argsort()
        columns = variants.column_numbers(tables)
        partners = variants.cells[numbered(columns)[1]]
        self.columns = columns[lasts[order]]  # [cell]
        self.variants = variants.at(lasts[order])
        self._column_count = len(partners)
        self._parts: dict[int, list[tuple[Balls, Row | None]]] = {}
        for cell, number in enumerate(order.tolist()):
            members = np.flatnonzero(numbers == number).tolist()
            if variants.has_row[members].any():
                self.variants.unary[cell] = Balls.ones((), tables.limbs)
                self._parts[cell] = [(variants.unary[at], _row_of(tables, variants, at, partners)) for at in members]

    def numbers(self) -> Offsets:
        """For each cell, the same if the rows need only the sum of their counts."""
        own = [cell if cell in self._parts else -1 for cell in range(len(self.columns))]
        return numbered(self.columns, np.array(own))[0]

    @property
    def matter(self) -> bool:
        return bool(self._parts)

    def operations(self, states: float) -> float:
        return sum(row.operations(states) for parts in self._parts.values() for _, row in parts if row)

    def weigh(self, cells: list[int], counts: Wholes, weights: Balls) -> Balls:
        """`weights` times the rows, where counts[state, column] are of these cells."""
        if not self._parts:
            return weights
        by_column = counts @ np.eye(self._column_count, dtype=np.int64)[self.columns[cells]]
        for at, cell in enumerate(cells):
            if cell not in self._parts:
                continue
            partners = by_column.copy()
            partners[:, self.columns[cell]] = np.maximum(partners[:, self.columns[cell]] - 1, 0)
            each = Balls.zeros(weights.shape, weights.limbs)
            for unary, row in self._parts[cell]:
                each = each + (row.weights(partners) * unary if row else unary)
            weights = weights * each ** counts[:, at]
        return weights

    def _without_fixed_rows(self, tables: CellTables, variants: Variants, most_operations: float) -> Variants:
        """A row is fixed if it does not tell the cells of any group apart."""
        unary = variants.unary.copy()
        has_row = variants.has_row.copy()
        sizes = np.array(tables.layout.sizes, np.int64)
        firsts = np.unique(variants.groups, return_index=True)[1]
        known: dict[tuple[int, int], Balls | None] = {}
        numbers = variants.row_numbers(tables).tolist()
        for at in np.flatnonzero(has_row).tolist():
            group = int(variants.groups[at])
            if (numbers[at], group) not in known:
                row = Row(tables, variants.cells[at], variants.row_needs[at], variants.cells)
                is_fixed = (row.product.numbers == row.product.numbers[firsts[variants.groups]]).all()
                known[numbers[at], group] = None
                if is_fixed and self.fixed_operations + row.operations(1) <= most_operations:
                    self.fixed_operations += row.operations(1)
                    partners = np.zeros((1, len(has_row)), np.int64)
                    partners[0, firsts] = sizes
                    partners[0, firsts[group]] -= 1
                    known[numbers[at], group] = row.weights(partners)[0]
            if (weight := known[numbers[at], group]) is not None:
                unary[at] = unary[at] * weight
                has_row[at] = False
        return variants._replace(unary=unary, has_row=has_row)


def _row_of(tables: CellTables, variants: Variants, at: int, partners: Offsets) -> Row | None:
    return Row(tables, variants.cells[at], variants.row_needs[at], partners) if variants.has_row[at] else None
