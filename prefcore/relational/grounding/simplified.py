"""A ground network as the engines see it: simplified once for each problem, and mapped back to its atoms."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._base.limits import current
from prefcore._base.units import format_bytes
from prefcore._kernels.core.runs import OverBudget
from prefcore.errors import too_large
from prefcore.factors.simplification import NoWorld, Simplified, simplify, widen
from prefcore.relational.grounding.network import Ground
from prefcore.relational.representation.problem import Factor


def simplified(whole: Ground, is_wide: bool = False) -> Simplified | None:
    """None if there are no variables. Raises NoWorld at a conflict. `widen` says what a wide one is."""
    if whole.log_outside == -math.inf:
        raise NoWorld
    if not len(whole.ids):
        return None

    def compute() -> Simplified | None:
        try:
            with within_memory("simplifying the ground network"):
                plain = simplified(whole) if is_wide else None
                return widen(plain) if plain else simplify(whole.network)
        except NoWorld:
            return None

    if (found := whole.problem.remembered((Simplified, is_wide), compute)) is None:
        raise NoWorld
    return found


def watching(whole: Ground, found: Simplified, factors: range) -> Simplified:
    """So that `outcome_counts` is right for these of the problem's factors."""
    if found.network is found.original and not found.original.has_hard_tables():
        return found

    def compute() -> Simplified:
        chosen = {number for number in factors if not is_hard_formula(whole.problem.factors[number])}
        with within_memory("simplifying the ground network"):
            return found.watching(whole.factors_with(chosen))

    return whole.problem.remembered((watching, found, factors), compute)


def outcome_counts(whole: Ground, beliefs: Reals) -> list[Reals]:
    """As `Ground.outcome_counts`. It needs no beliefs for a hard formula, since all its groundings hold."""
    counts = whole.outcome_counts(beliefs)
    hard = {number for number, factor in enumerate(whole.problem.factors) if is_hard_formula(factor)}
    for number in hard:
        counts[number] = whole.settled[number].copy()
    for tables in whole.tables:
        if tables.factor in hard:
            counts[tables.factor][:, 1] += np.bincount(tables.variants, minlength=len(counts[tables.factor]))
    return counts


@contextmanager
def within_memory(work: str) -> Iterator[None]:
    """For work that no other engine could take over."""
    try:
        yield
    except OverBudget as error:
        needed = format_bytes(error.args[0])
        reason = f"{work} turned out to need at least {needed}; the limit is {format_bytes(current().memory)}"
        raise too_large(reason, "") from None


def is_hard_formula(factor: Factor) -> bool:
    return factor.formula is not None and bool(np.isinf(factor.logs[:, 0]).all())
