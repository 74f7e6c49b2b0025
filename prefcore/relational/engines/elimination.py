"""The method "eliminate": variable elimination on the ground network, with a junction tree for marginals."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.runs import Run
from prefcore._runtime.jobs import Job
from prefcore.factors.junction_trees import MAX_WIDTH, JunctionTree, find_junction_tree
from prefcore.relational.engines.base import Engine, Goal, NoWorld, Question
from prefcore.relational.exact_logs import LogSum
from prefcore.relational.grounding.network import Ground, features_of, ground
from prefcore.relational.representation.problem import Factor, Problem

MAX_CHECK_SECONDS = 1.0

_Result = TypeVar("_Result")


class Elimination(Engine):
    """A query, or one predicate's marginals, needs only the components that it touches."""

    method = "eliminate"

    def __init__(self, problem: Problem, question: Question, rival_seconds: float) -> None:
        super().__init__(problem, question)
        self.ground = ground(problem)
        self.tree: JunctionTree | None = None
        variables: NDArray[np.integer] = np.arange(len(self.ground.ids))
        if question.query is not None:
            variables = self._place_query()
        elif question.predicate:
            variables = variables[self.ground.span(question.predicate)]
        self._goes_back = question.goal not in (Goal.TOTAL, Goal.QUERY)
        self._is_whole = len(variables) == len(self.ground.ids)
        if question.goal is Goal.COVARIANCE:
            self.obstacle = "it gives no covariance"
        elif not len(variables):
            self.seconds = self.memory = 0
        else:
            self._is_kept = self.ground.network.around(variables)
            self._network, self._has_entry = self.ground.network.part(self._is_kept)
            self._price(self._find_tree(rival_seconds))

    def _place_query(self) -> NDArray[np.integer]:
        """A literal is one variable of the model's own network. Any other query joins it as a factor of no weight."""
        assert self.question.query is not None
        self._literal = self.ground.locate(self.question.query)
        if self._literal:
            return np.array([self._literal[0]])
        self.ground = Ground(self.problem.with_factors([*self.problem.factors, self.question.query_factor(0)]))
        own = [tables.scopes.ravel() for tables in self.ground.tables if tables.factor == len(self.problem.factors)]
        return np.concatenate([np.empty(0, np.int32), *own])

    def _find_tree(self, rival_seconds: float) -> JunctionTree | None:
        find = partial(find_junction_tree, self._network, rival_seconds, self._goes_back)
        if self.ground.problem is not self.problem or not self._is_kept.all():
            return find()
        return self.problem.remembered((JunctionTree, self._goes_back), find)

    def _price(self, tree: JunctionTree | None) -> None:
        if tree is None:
            self.obstacle = f"a table would be on more than {MAX_WIDTH} atoms"
            return
        goal, goes_back, self.tree = self.question.goal, self._goes_back, tree
        self.seconds, self.memory = tree.seconds(goes_back) * (1 + (goal is Goal.QUERY)), tree.memory(goes_back)
        self.width, self.largest_table = tree.width, tree.largest_table

    def log_total(self) -> LogSum:
        inside = self._run(partial(self.tree.total, self._network.logs)).log() if self.tree else 0
        return self.ground.outside().add(inside)

    def log_chance(self) -> float:
        self._check_the_rest()
        if self.tree is None:
            return 0.0 if self.ground.settled[-1][0, 1] else -math.inf
        logs = self.ground.network.logs.copy()
        if self._literal:
            logs[self.ground.network.entry_starts[self._literal[0]] + np.flatnonzero(~self._literal[1])] = -np.inf
        else:
            logs[self.ground.entries_with(len(self.problem.factors), 0)] = -np.inf
        if not (total := self._run(partial(self.tree.total, self._network.logs))):
            raise NoWorld
        return (self._run(partial(self.tree.total, logs[self._has_entry])) / total).log()

    def counts(self) -> Reals:
        beliefs = self._beliefs()
        return features_of(self.problem, self.ground.outcome_counts(np.empty(0) if beliefs is None else beliefs))

    def marginals(self) -> Reals:
        assert self.question.predicate
        return self.ground.chances(self.question.predicate, self._beliefs())

    def total_and_counts(self, factors: Sequence[Factor]) -> tuple[float, Reals]:
        """If the problem's factors had the logs of these."""
        log_total, beliefs = float(self.ground.outside(factors)), np.empty(0)
        if self.tree:
            entries = self.ground.entries_for(factors)
            log_total += self._run(partial(self.tree.total, entries)).log()
            found = self._run(partial(self.tree.beliefs, entries))
            beliefs = beliefs if found is None else found
        if log_total == -math.inf:
            raise NoWorld
        return log_total, features_of(self.problem, self.ground.outcome_counts(beliefs))

    def worlds(self, count: int, seed: int, maximises: bool) -> Indices:
        """Values [variable of the ground network, world]."""
        self._check_the_rest()
        if self.tree is None:
            return np.empty((0, count), np.int32)
        values = self._run(partial(self.tree.sample, self._network.logs, count, seed, maximises))
        if values is None:
            raise NoWorld
        return values

    def _beliefs(self) -> Reals | None:
        self._check_the_rest()
        if self.tree is None:
            return None
        if (found := self._run(partial(self.tree.beliefs, self._network.logs))) is None:
            raise NoWorld
        beliefs = np.zeros(len(self._has_entry))
        beliefs[self._has_entry] = found
        return beliefs

    def _check_the_rest(self) -> None:
        """Other components cannot change the answer, unless they allow no world. Those that are quick are checked."""
        if self.ground.log_outside == -math.inf:
            raise NoWorld
        if not len(self.ground.ids) or self._is_whole or not any(factor.has_zeros for factor in self.problem.factors):
            return
        if not self.problem.remembered(NoWorld, partial(_may_have_world, ground(self.problem))):
            raise NoWorld

    def _run(self, kernel: Callable[[Run], _Result]) -> _Result:
        with Job("exact inference", self.seconds) as job:
            return job.call(kernel, self.seconds)


def _may_have_world(whole: Ground) -> bool:
    if not len(whole.ids):
        return True
    network = whole.network
    is_hard = network.has_zeros()
    if not is_hard.any():
        return True
    part = network.part(network.around(network.variables[network.starts[:-1][is_hard]]))[0]
    tree = find_junction_tree(part, MAX_CHECK_SECONDS)
    return not tree or tree.seconds() > MAX_CHECK_SECONDS or bool(Job().call(partial(tree.total, part.logs)))
