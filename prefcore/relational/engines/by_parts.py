"""What the engines on the simplified ground network share. They solve each of its parts alone."""

import math
from collections.abc import Hashable
from functools import partial
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices, Offsets, Reals
from prefcore._runtime.jobs import Job
from prefcore.factors.components import Ordered, Part, split, whole_of
from prefcore.factors.junction_trees import find_junction_tree
from prefcore.factors.simplification import NoWorld, Simplified
from prefcore.factors.solvers import Solver, TreeSolver
from prefcore.factors.substitutions import FIXED
from prefcore.logic.formulas import Formula
from prefcore.relational.engines.base import Engine, Goal, Question
from prefcore.relational.exact_logs import LogSum
from prefcore.relational.grounding.network import Ground, features_of, ground
from prefcore.relational.grounding.simplified import outcome_counts, simplified, watching
from prefcore.relational.representation.problem import Problem

MAX_CHECK_SECONDS = 1.0


class Focus(NamedTuple):
    """What a question needs of a ground network. A query or a predicate needs only the components that it touches."""

    ground: Ground
    simple: Simplified | None
    variables: Offsets | None = None  # of the simplified network; None stands for all
    forbidden: Offsets | None = None  # its entries at which the query fails, with FIXED if it always does

    def part(self) -> Part | None:
        if not self.simple or not (network := self.simple.network):
            return None
        if self.variables is None:
            return whole_of(network)
        return whole_of(network).part(network.around(self.variables)) if len(self.variables) else None

    def key(self) -> Hashable:
        """The same for questions that need the same part."""
        if self.variables is None or not self.simple or not self.simple.network:
            return self.simple
        return self.simple, np.unique(self.simple.network.components[self.variables]).tobytes()

    def ordered(self, rival_seconds: float, goes_back: bool, is_hurried: bool = False) -> list[Ordered]:
        """Its parts, each with a tree if it has one. What a hurried call finds serves only hurried ones."""
        found: dict[bool, list[Ordered]] = self.ground.problem.remembered((Ordered, self.key(), goes_back), dict)
        if False not in found and is_hurried not in found:
            part = self.part()
            found[is_hurried] = list(split(part, rival_seconds, goes_back)) if part else []
        return found[False] if False in found else found[True]

    def log_total(self, solvers: list[Solver]) -> LogSum:
        """Of these parts, and of all that is outside the simplified network."""
        total = self.ground.outside()
        for log in [*(self.simple.constants if self.simple else ()), *(solver.log_total() for solver in solvers)]:
            total.add(log)
        return total

    def log_chance(self, solvers: list[Solver]) -> float:
        """Of the query, whose part has one solver unless the query is settled."""
        assert self.forbidden is not None
        if not solvers:
            return -math.inf if len(self.forbidden) else 0.0
        (solver,) = solvers
        return solver.log_chance(np.isin(solver.part.entries, self.forbidden))

    def beliefs(self, solvers: list[Solver]) -> Reals:
        """For the entries of the ground network that can be followed into these parts, or that are certain."""
        if not self.simple:
            return np.empty(0)
        beliefs = np.zeros(len(self.simple.network.logs) if self.simple.network else 0)
        for solver in solvers:
            beliefs[solver.part.entries] = solver.beliefs()
        return self.simple.beliefs(beliefs)


def with_query(problem: Problem, question: Question) -> Ground:
    """A literal is one variable of the model's own network. Any other query joins it as a factor of no weight."""
    if question.query is None or ground(problem).locate(question.query):
        return ground(problem)
    latest: dict[Formula, Problem] = problem.remembered(with_query, dict)  # so that the engines share one grounding
    if (asked := latest.get(question.query)) is None:
        latest.clear()
        asked = latest[question.query] = problem.with_factors([*problem.factors, question.query_factor(0)])
    return ground(asked)


def focus_on(whole: Ground, problem: Problem, question: Question, is_wide: bool) -> Focus:
    """`whole` is from `with_query`. Raises NoWorld if simplifying shows a conflict."""
    simple = simplified(whole, is_wide)
    if question.query is not None:
        return _on_query(whole, problem, question, simple)
    if simple and question.predicate:
        owners = simple.substitution.owners[whole.span(question.predicate)]
        return Focus(whole, simple, owners[owners != FIXED].astype(np.intp))
    if simple and question.goal is Goal.COUNTS:
        return Focus(whole, watching(whole, simple, range(problem.counted)))
    return Focus(whole, simple)


def _on_query(whole: Ground, problem: Problem, question: Question, simple: Simplified | None) -> Focus:
    assert question.query is not None
    number = len(problem.factors)
    nothing = np.empty(0, np.intp)
    if whole.problem is not problem and whole.settled[number].any():
        return Focus(whole, simple, nothing, nothing if whole.settled[number][0, 1] else np.array([FIXED]))
    assert simple
    if whole.problem is problem and (literal := whole.locate(question.query)):
        failing = whole.network.entry_starts[literal[0]] + np.flatnonzero(~literal[1])
    else:
        simple = watching(whole, simple, range(number, number + 1))
        failing = whole.entries_with(number, 0)
    forbidden = simple.entries_for(failing)
    if not simple.network or (forbidden == FIXED).any():
        return Focus(whole, simple, nothing, forbidden)
    factors = np.searchsorted(simple.network.entry_starts, forbidden, "right") - 1
    return Focus(whole, simple, simple.network.variables[simple.network.starts[factors]].astype(np.intp), forbidden)


class ByParts(Engine):
    """A subclass finds a solver for each part, and calls `_offer`."""

    def __init__(self, problem: Problem, question: Question) -> None:
        super().__init__(problem, question)
        self.ground = with_query(problem, question)
        self.solvers: list[Solver] = []
        self._focus: Focus | None = None  # it stays None if there is no world
        self._goes_back = question.goal not in (Goal.TOTAL, Goal.QUERY)
        if question.goal is Goal.COVARIANCE:
            self.obstacle = "it gives no covariance"
            return
        try:
            self._plan()
        except NoWorld:
            self._offer(None, [])

    def _plan(self) -> None:
        raise NotImplementedError

    def _offer(self, focus: Focus | None, solvers: list[Solver]) -> None:
        """Take these, unless what it has is cheaper."""
        seconds = sum(solver.seconds for solver in solvers) * (2 if self.question.goal is Goal.QUERY else 1)
        if seconds > self.seconds:
            return
        self._focus = focus
        self.solvers = solvers
        self.seconds = seconds
        self.memory = max((solver.memory for solver in solvers), default=0)
        self.obstacle = ""
        trees = [solver.tree for solver in solvers if isinstance(solver, TreeSolver)]
        if trees and len(trees) == len(solvers):
            self.width = max(tree.width for tree in trees)
            self.largest_table = max(tree.largest_table for tree in trees)

    def log_total(self) -> LogSum:
        return self._checked().log_total(self.solvers)

    def log_chance(self) -> float:
        return self._checked().log_chance(self.solvers)

    def counts(self) -> Reals:
        return features_of(self.problem, outcome_counts(self.ground, self._checked().beliefs(self.solvers)))

    def marginals(self) -> Reals:
        assert self.question.predicate
        beliefs = self._checked().beliefs(self.solvers)
        return self.ground.chances(self.question.predicate, beliefs if len(beliefs) else None)

    def worlds(self, count: int, seed: int, maximises: bool) -> Indices:
        """Values [variable of the ground network, world]."""
        if not (simple := self._checked().simple):
            return np.empty((0, count), np.int32)
        if simple.change is None and len(self.solvers) == 1:
            return self.solvers[0].sample(count, seed, maximises)
        values = np.empty((len(simple.substitution.sizes), count), np.int32)
        seeds = np.random.default_rng(seed).integers(1 << 63, size=len(self.solvers)).tolist()
        for solver, own_seed in zip(self.solvers, seeds, strict=True):
            values[solver.part.variables] = solver.sample(count, own_seed, maximises)
        return simple.substitution.values(values)

    def _checked(self) -> Focus:
        if not (focus := self._focus):
            raise NoWorld
        check_the_rest(self.problem, focus, sum(len(solver.part.variables) for solver in self.solvers))
        return focus


def check_the_rest(problem: Problem, focus: Focus, solved: int) -> None:
    """Components beyond the `solved` variables matter only if they allow no world. The quick ones are checked."""
    is_whole = not focus.simple or solved == len(focus.simple.substitution.sizes)
    if not is_whole and not problem.remembered(NoWorld, partial(_may_have_world, problem)):
        raise NoWorld


def _may_have_world(problem: Problem) -> bool:
    if not any(factor.has_zeros for factor in problem.factors):
        return True
    simple = simplified(ground(problem))
    if not simple or not (network := simple.network) or not network.has_hard_tables():
        return True
    part = network.part(network.around(network.variables[network.starts[:-1][network.has_zeros()]]))[0]
    tree = find_junction_tree(part, MAX_CHECK_SECONDS)
    return not tree or tree.seconds() > MAX_CHECK_SECONDS or bool(Job().call(partial(tree.total, part.logs)))
