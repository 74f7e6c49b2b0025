"""Every world's weight in one table. For a few atoms, a sum over it is quicker than planning a query."""

import math
from collections.abc import Sequence

import numpy as np

from prefcore._base.arrays import Reals
from prefcore.logic.formulas import Formula
from prefcore.relational.grounding.network import Ground
from prefcore.relational.representation.problem import Factor, Problem, formula_factor

MAX_ATOMS = 16
MAX_WORLDS = 1 << 16


def is_small(problem: Problem) -> bool:
    predicates = problem.predicates.values()
    return (
        sum(p.count for p in predicates) <= MAX_ATOMS and math.prod(p.size**p.count for p in predicates) <= MAX_WORLDS
    )


def joint_logs(ground: Ground, factors: Sequence[Factor]) -> Reals | None:
    """Up to a constant, with an axis for each atom. None if a formula was too wide for a table of its own."""
    if ground.gates:
        return None
    sizes = [p.size for p in ground.problem.predicates.values() for _ in range(p.count)]
    values, total = np.indices(sizes, sparse=True), np.zeros(sizes)
    for tables in ground.tables:
        logs = factors[tables.factor].logs[:, tables.pattern]
        for scope, variant in zip(ground.ids[tables.scopes].tolist(), tables.variants.tolist(), strict=True):
            total += logs[variant][tuple(values[atom] for atom in scope)]
    return total


def restricted(logs: Reals, problem: Problem, formula: Formula) -> Reals | None:
    """With no weight left where a closed formula is false."""
    ground = Ground(problem.with_factors([hard := formula_factor(formula, math.inf)]))
    if (own := joint_logs(ground, [hard])) is None:
        return None
    return np.asarray(logs + own - (math.inf if ground.settled[0][0, 0] else 0))
