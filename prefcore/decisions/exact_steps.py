"""What inference can do for a search: find an allowed choice, and score one exactly where that is cheap."""

import time
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from prefcore._base.arrays import Indices
from prefcore._base.limits import current
from prefcore._runtime.jobs import Job
from prefcore.decisions.ground_problem import STATE, Choices
from prefcore.factors.best_values.schedule import best_values
from prefcore.factors.junction_trees import JunctionTree, find_junction_tree
from prefcore.factors.networks import FactorNetwork
from prefcore.factors.simplification import NoWorld, simplify
from prefcore.relational.grounding.simplified import within_memory

MAX_ENTRIES = 100_000  # in a network that is worth ordering
SCORE_SECONDS = 0.2
START_SECONDS = 10.0
START_SWEEPS = 300
ROUNDING = 1e-6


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
    """Choices that the hard formulas allow, as best worlds of those formulas alone."""

    def __init__(self, choices: Choices) -> None:
        self._choices = choices
        self._network = choices.ground.network.hard_part()

    def fewest(self, deadline: float) -> Indices | None:
        """The actions' values, with few taken. None if time runs out first; it raises if no choice is allowed."""
        choices = self._choices
        logs = self._network.logs.copy()
        optional = np.flatnonzero(choices.idle >= 0)
        logs[self._network.entry_starts[optional] + choices.idle[optional]] += 1
        rng = np.random.default_rng(0)
        deadline = min(deadline, time.monotonic() + START_SECONDS)
        try:
            with within_memory("the search for an allowed choice"):
                simple = simplify(replace(self._network, logs=logs))
                best = best_values(simple, deadline, rng, START_SWEEPS)
                if not best or (best.gap and choices.taken(best.values) > choices.spare):
                    best = best_values(simple, deadline, rng) or best
        except NoWorld:
            raise choices.impossibility() from None
        if best and choices.taken(best.values) - best.gap > choices.spare + ROUNDING:
            raise choices.impossibility()
        return best.values[choices.actions] if best else None

    def random(self, seed: int, deadline: float) -> Indices | None:
        """The best for random tastes in each action."""
        network = self._network
        rng = np.random.default_rng(seed)
        logs = network.logs.copy()
        slots = np.flatnonzero((self._choices.idle != STATE).repeat(network.sizes))
        logs[slots] += rng.gumbel(size=len(slots))
        with suppress(NoWorld), within_memory("the search for an allowed choice"):
            if best := best_values(simplify(replace(network, logs=logs)), deadline, rng, START_SWEEPS):
                return best.values[self._choices.actions]
        return None


def _tree_within(network: FactorNetwork, seconds: float) -> JunctionTree | None:
    tree = find_junction_tree(network, seconds, goes_back=True)
    return tree if tree and tree.seconds(True) <= seconds and tree.memory(True) <= current().memory else None
