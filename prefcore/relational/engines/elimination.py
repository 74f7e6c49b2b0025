"""The method "eliminate": variable elimination on the simplified network, with a junction tree for marginals."""

import numpy as np

from prefcore.factors.junction_trees import MAX_WIDTH
from prefcore.factors.solvers import Solver, TreeSolver
from prefcore.relational.engines.base import Question
from prefcore.relational.engines.by_parts import ByParts, Focus, focus_on
from prefcore.relational.grounding.simplified import simplified
from prefcore.relational.representation.problem import Problem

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
