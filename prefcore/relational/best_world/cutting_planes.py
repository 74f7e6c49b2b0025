"""The best world when some formulas are too large to ground (Riedel 2008).

Each round solves a relaxation, which bounds the optimum, and lists the groundings that its world violates. A world that
violates none is a world of the whole problem, with the same weight.
"""

import math
import time
from contextlib import suppress
from functools import reduce

import numpy as np

from prefcore._base.limits import current, limited
from prefcore._runtime.jobs import OutOfTime
from prefcore.errors import TooLargeError
from prefcore.factors.best_values.schedule import GRACE_SECONDS
from prefcore.factors.simplification import NoWorld
from prefcore.factors.substitutions import FIXED
from prefcore.relational.best_world.lazy_formulas import LazyFormula
from prefcore.relational.best_world.worlds import Found, World, as_facts, confined, found_at, open_predicates, solve
from prefcore.relational.grounding.network import BYTES_A_LEAF, SECONDS_A_LEAF, ground, guess_leaves
from prefcore.relational.grounding.simplified import simplified
from prefcore.relational.representation.problem import Problem

ROUND_SHARE = 0.25  # of the time that is left
MENDING_SHARE = 0.1
MENDING_SECONDS = 2.0
LAST_SHARE = 0.8
MAX_MENDING_LEAVES = 1e7
ROUNDS_BETWEEN_MENDS = 5
RESERVE = 1.5  # times the last round's length: with less left than that, it only mends
ROUNDING = 1e-13


class CuttingPlanes:
    def __init__(
        self, problem: Problem, lazy: list[LazyFormula], deadline: float, rng: "np.random.Generator", proves: bool
    ) -> None:
        self._problem = problem
        self._names = open_predicates(problem)
        self._lazy = lazy
        self._deadline = deadline
        self._rng = rng
        self._proves = proves
        self._best: Found | None = None
        self._least = 0.0  # no world costs less

    def run(self) -> Found | None:
        """None if time runs out before any world is found. Raises NoWorld if there is none."""
        try:
            with suppress(OutOfTime):
                self._go_round()
        except TooLargeError:
            if not self._best:
                raise
        if not (best := self._best):
            return None
        return best._replace(gap=0.0 if self._is_proven() else best.cost - self._least)

    def _go_round(self) -> None:
        rounds = 0
        share = ROUND_SHARE
        while not self._is_proven():
            start = time.monotonic()
            relaxed = reduce(lambda problem, formula: formula.relax(problem), self._lazy, self._problem)
            share = share if self._lazy else 1
            found = solve(relaxed, self._names, start + share * self._left(), self._rng, self._proves, self._deadline)
            if found and self._drop_dense(found.world):
                continue
            if not found or self._check(found):
                if share == 1 or not self._proves:
                    return
                share = 1  # there is nothing to list, so the same round gets all the time
                continue
            rounds += 1
            share = ROUND_SHARE
            is_ending = self._left() < RESERVE * (time.monotonic() - start)
            if is_ending or not self._best or rounds % ROUNDS_BETWEEN_MENDS == 0:
                self._mend(found.world, is_ending)
            if rounds == 1 and not self._best:
                self._mend(_forced(relaxed, self._names), is_ending)
            if is_ending and self._best:
                return

    def _drop_dense(self, world: World) -> bool:
        """From now on, ground in full the formulas of which this world puts much at risk. True if there are any."""
        facts = as_facts(self._problem, world)
        dense = [formula for formula in self._lazy if formula.is_dense_in(facts) and self._can_ground(formula)]
        self._lazy = [formula for formula in self._lazy if formula not in dense]
        return bool(dense)

    def _check(self, found: Found) -> bool:
        """List what a relaxation's world violates, and say whether that is nothing."""
        self._least = max(self._least, found.cost - found.gap)
        facts = as_facts(self._problem, found.world)
        with limited(deadline=self._deadline + GRACE_SECONDS):
            scans = [formula.scan(facts, self._rng) for formula in self._lazy]
        self._offer(found._replace(cost=found.cost + sum(scan.cost for scan in scans)))
        for formula, scan in zip(self._lazy, scans, strict=True):
            if scan.cost:
                formula.add(scan.keys)
        return not any(scan.cost for scan in scans)

    def _mend(self, world: World, is_ending: bool) -> None:
        """Search the whole problem, with no atom true that is false in this world and in the best. It is small."""
        may_hold = {}
        for name, values in world.items():
            if not self._problem.predicates[name].value_places:
                may_hold[name] = (values | self._best.world[name] if self._best else values) == 1
        smaller = confined(self._problem, may_hold)
        if guess_leaves(smaller) <= min(MAX_MENDING_LEAVES, self._left() / SECONDS_A_LEAF / 4):
            seconds = LAST_SHARE * self._left() if is_ending else min(MENDING_SHARE * self._left(), MENDING_SECONDS)
            end = time.monotonic() + seconds
            with suppress(NoWorld, TooLargeError):
                self._offer(solve(smaller, self._names, end, self._rng, self._proves, self._deadline))

    def _offer(self, found: Found | None) -> None:
        if found and found.cost < (self._best.cost if self._best else math.inf):
            self._best = found

    def _can_ground(self, formula: LazyFormula) -> bool:
        is_in_time = formula.leaves * SECONDS_A_LEAF <= ROUND_SHARE * self._left()
        return is_in_time and formula.leaves * BYTES_A_LEAF <= current().memory / 2

    def _is_proven(self) -> bool:
        return bool(self._best and self._best.cost <= self._least * (1 + ROUNDING))

    def _left(self) -> float:
        return self._deadline - time.monotonic()


def _forced(relaxed: Problem, names: list[str]) -> World:
    """With no atom true but those that propagation makes so."""
    whole = ground(relaxed)
    values = np.zeros(len(whole.ids), np.int32)
    if simple := simplified(whole):
        change = simple.substitution
        values = np.where(change.owners == FIXED, change.maps[change.starts[:-1]], np.int32(0))
    return found_at(whole, names, values, 0.0).world
