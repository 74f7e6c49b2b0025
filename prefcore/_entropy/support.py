"""Which worlds can have any probability, by linear programming.

If some weights give no world a positive score, then a distribution whose mean score is zero has none on the worlds
that score below zero. What is left when there are no more such weights is the support, and may be nothing.
"""

import time
from functools import partial

import numpy as np

from prefcore._base.arrays import Mask, Reals
from prefcore._entropy.sum_products import SumProduct
from prefcore._entropy.worlds import Conditions, Worlds
from prefcore._runtime.highs import Solver, Status

TOLERANCE = 1e-9
MAX_ROWS = 200_000  # of a program with one for each product
MAX_ROWS_A_SUM = 20  # past that, most products never matter
MAX_CUTS = 5000


def falling_direction(worlds: Worlds, conditions: Conditions, is_free: Mask, deadline: float) -> Reals | None:
    """Weights [soft condition] that seem to give no world a positive score, and some a negative one.

    Only the free conditions get any, and the largest is 1. The caller checks them, since the solver has a tolerance.
    """
    solver = Solver("the linear program for the support", primal_feasibility_tolerance=TOLERANCE / 10)
    if isinstance(worlds, SumProduct) and len(worlds.constants) <= min(MAX_ROWS, MAX_ROWS_A_SUM * worlds.nodes):
        work = partial(_by_products, solver, worlds, conditions, is_free, deadline)
    else:
        work = partial(_by_cuts, solver, worlds, conditions, is_free, deadline)
    direction = solver.aside(work)
    return None if direction is None or not direction.any() else direction / np.abs(direction).max()


def _solved(solver: Solver, columns: int, deadline: float) -> Reals | None:
    """The first columns, without the solver's dust."""
    solver.set(time_limit=solver.highs.getRunTime() + max(deadline - time.monotonic(), 1.0))
    if solver.run(*Status.__members__.values()) != Status.kOptimal:
        return None
    values = np.array(solver.highs.getSolution().col_value[:columns])
    return np.where(np.abs(values) > TOLERANCE, values, 0)


def _by_products(
    solver: Solver, network: SumProduct, conditions: Conditions, is_free: Mask, deadline: float
) -> Reals | None:
    """Each sum has a column, which no product of it may score above, and Z's is 0. The shortfalls are maximised."""
    size = len(is_free)
    products = len(network.constants)
    width = size + network.nodes - network.inputs
    column_of = np.arange(network.nodes) + size - network.inputs
    column_of[: network.inputs] = 0
    column_of[conditions.verified] = column_of[conditions.falsified] = np.arange(size)
    worth = np.append(conditions.spread(is_free.astype(np.float64)), np.ones(network.nodes - network.inputs))
    rows = np.append(np.arange(products).repeat(np.diff(network.edge_starts)), np.arange(products))
    nodes = np.concatenate([network.children, network.owners], dtype=np.intp)
    places, merged = np.unique(rows * width + column_of[nodes], return_inverse=True)
    values = np.bincount(merged, np.append(network.powers, -np.ones(products)) * worth[nodes])
    rows, columns = np.divmod(places[values != 0], width)
    values = values[values != 0]
    starts = np.searchsorted(rows, np.arange(products))
    largest = np.maximum.reduceat(np.abs(values), starts)
    bounds = np.full(width, np.inf)
    bounds[:size] = is_free
    bounds[-1] = 0
    highs = solver.highs
    highs.addVars(width, -bounds, bounds)
    highs.changeColsCost(width, np.arange(width, dtype=np.int32), np.bincount(columns, values / largest[rows], width))
    sides = np.full(products, -np.inf), np.zeros(products)
    highs.addRows(products, *sides, len(values), starts.astype(np.int32), columns.astype(np.int32), values)
    return _solved(solver, size, deadline)


def _by_cuts(solver: Solver, worlds: Worlds, conditions: Conditions, is_free: Mask, deadline: float) -> Reals | None:
    """The mean score is minimised. A world becomes a row only once it is the one that scores highest."""
    typical = worlds.typical()
    scales = np.maximum(typical[conditions.verified] + typical[conditions.falsified], 1)[is_free]
    size = len(scales)
    columns = np.arange(size, dtype=np.int32)
    costs = conditions.scores(typical)[is_free] / scales
    solver.highs.addVars(size, -np.ones(size), np.ones(size))
    solver.highs.changeColsCost(size, columns, costs)
    direction = np.zeros(len(is_free))
    seen: set[bytes] = set()
    while len(seen) < MAX_CUTS and time.monotonic() < deadline:
        if (scaled := _solved(solver, size, deadline)) is None or costs @ scaled > -TOLERANCE / 1000:
            break
        direction[is_free] = scaled / scales
        weights = conditions.spread(direction)
        counts = worlds.best(weights)
        if counts @ weights <= worlds.noise * (counts @ np.abs(weights)) or counts.tobytes() in seen:
            return direction
        seen.add(counts.tobytes())
        row = conditions.scores(counts)[is_free] / scales
        solver.highs.addRow(-np.inf, 0, size, columns, row / np.abs(row).max())
    return None
