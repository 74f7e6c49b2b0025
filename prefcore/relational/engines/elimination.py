"""The method "eliminate": variable elimination on the simplified network, with a junction tree for marginals."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._runtime.jobs import Job
from prefcore.errors import TooLargeError
from prefcore.factors.junction_trees import MAX_WIDTH, JunctionTree, find_junction_tree
from prefcore.factors.solvers import Solver, TreeSolver
from prefcore.relational.engines.base import NoWorld, Question
from prefcore.relational.engines.by_parts import ByParts, Focus, focus_on
from prefcore.relational.grounding.network import features_of
from prefcore.relational.grounding.simplified import simplified
from prefcore.relational.representation.problem import Factor, Problem

WIDENING_SECONDS = 0.01  # a plan that costs more is also tried with cliques as variables
TOO_WIDE = f"a table would be on more than {MAX_WIDTH} atoms"


class Elimination(ByParts):
    """If it `is_hurried`, another engine may well win, and `rival_seconds` is only a guess at that one's price."""

    method = "eliminate"

    def __init__(self, problem: Problem, question: Question, rival_seconds: float, is_hurried: bool = False) -> None:
        self._rival_seconds = rival_seconds
        self._is_hurried = is_hurried
        super().__init__(problem, question)

    def _plan(self) -> None:
        self._try(focus_on(self.ground, self.problem, self.question, is_wide=False))
        if self.seconds > WIDENING_SECONDS and simplified(self.ground, True) is not simplified(self.ground):
            self._try(focus_on(self.ground, self.problem, self.question, is_wide=True))

    def _try(self, focus: Focus) -> None:
        parts = focus.ordered(min(self._rival_seconds, self.seconds), self._goes_back, self._is_hurried)
        solvers: list[Solver] = [TreeSolver(part, tree, self._goes_back) for part, tree, _ in parts if tree]
        if len(solvers) == len(parts):
            self._offer(focus, solvers)
        elif not self._focus:
            self.obstacle = TOO_WIDE
            if len(parts) > 1:
                count = sum(len(np.unique(each.part.network.components)) for each in parts)
                self.obstacle += f", in {len(parts) - len(solvers):,} of {count:,} components"

    def total_and_counts(self, factors: Sequence[Factor]) -> tuple[float, Reals]:
        """If the problem's factors had the logs of these."""
        log_total = float(self.ground.outside(factors))
        beliefs: Reals | None = np.empty(0)
        if len(self.ground.ids):
            total, beliefs = Job().call(partial(self._own_tree.total_and_beliefs, self.ground.entries_for(factors)))
            log_total += total.log()
        if beliefs is None or log_total == -np.inf:
            raise NoWorld
        return log_total, features_of(self.problem, self.ground.outcome_counts(beliefs))

    @cached_property
    def _own_tree(self) -> JunctionTree:
        """On the network as it was grounded, which serves any weights."""
        if not (tree := find_junction_tree(self.ground.network, goes_back=True)):
            raise TooLargeError(TOO_WIDE)
        return tree
