"""What exact inference can do for a search, where it is cheap: find an allowed choice, and score one."""

from dataclasses import replace
from functools import partial

import numpy as np

from prefcore._base.arrays import Indices
from prefcore._base.limits import current
from prefcore._runtime.jobs import Job
from prefcore.decisions.ground_problem import Choices
from prefcore.factors.junction_trees import JunctionTree, find_junction_tree
from prefcore.factors.networks import FactorNetwork

MAX_ENTRIES = 100_000  # in a network that is worth ordering
SCORE_SECONDS = 0.2
START_SECONDS = 10.0


class ExactScorer:
    """It works only if `tree` was found."""

    def __init__(self, choices: Choices) -> None:
        self._choices, self._network = choices, choices.ground.network
        self.tree = _tree_within(self._network, SCORE_SECONDS) if len(self._network.logs) <= MAX_ENTRIES else None

    def utility(self, values: Indices) -> float | None:
        """None if the choice leaves no world."""
        assert self.tree
        network, actions = self._network, self._choices.actions
        logs, chosen = network.logs.copy(), network.entry_starts[actions] + values[actions]
        logs[: network.entry_starts[len(values)]][(values >= 0).repeat(network.sizes)] = -np.inf
        logs[chosen] = network.logs[chosen]
        beliefs = Job().call(partial(self.tree.beliefs, logs))
        return None if beliefs is None else self._choices.settled_utility + float(beliefs @ self._choices.utilities)


class Starts:
    """Choices that the hard formulas allow, if `tree` was found for those alone."""

    def __init__(self, choices: Choices) -> None:
        self._choices, whole = choices, choices.ground.network
        is_kept = whole.has_zeros()
        is_kept[: len(whole.sizes)] = True
        hard = whole.keeping_factors(is_kept)
        self._network = replace(hard, logs=np.where(np.isinf(hard.logs), -np.inf, 0))
        self.tree = _tree_within(self._network, START_SECONDS)

    def find(self, seed: int | None) -> Indices | None:
        """The actions' values: with no seed as few taken as can be, and else at random. None if there are none."""
        assert self.tree
        logs, optional = self._network.logs.copy(), np.flatnonzero(self._choices.idle >= 0)
        logs[self._network.entry_starts[optional] + self._choices.idle[optional]] += seed is None
        values = Job().call(partial(self.tree.sample, logs, 1, seed or 0, seed is None))
        return None if values is None else values[self._choices.actions, 0]


def _tree_within(network: FactorNetwork, seconds: float) -> JunctionTree | None:
    tree = find_junction_tree(network, seconds, goes_back=True)
    return tree if tree and tree.seconds(True) <= seconds and tree.memory(True) <= current().memory else None
