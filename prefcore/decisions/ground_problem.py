"""A decision problem on the ground network, in which the actions are variables too."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from prefcore._base.arrays import Indices, Offsets, Reals
from prefcore._base.limits import check_memory
from prefcore.decisions.rules import Rules
from prefcore.errors import InconsistentError
from prefcore.relational.grounding.network import features_of, ground
from prefcore.relational.inference import inconsistency
from prefcore.relational.representation.evidence import UNKNOWN
from prefcore.relational.representation.signature import Predicate
from prefcore.relational.representation.terms import write_constant

STATE = -1
NEVER_IDLE = -2


class Choices:
    """`idle` has the value at which each action variable has no true atom; or NEVER_IDLE, or STATE for the others."""

    def __init__(self, rules: Rules, budget: int | None) -> None:
        self._rules = rules
        self.problem = rules.choice_problem()
        self._predicates = [p for name, p in self.problem.predicates.items() if name in rules.actions]
        check_memory(100.0 * sum(predicate.count for predicate in self._predicates), "a list of all the actions")
        self.ground = ground(self.problem)
        if self.ground.log_outside == -math.inf:
            raise inconsistency(self.problem)
        self.idle = np.full(len(self.ground.ids), STATE, np.int32)
        self.settled_utility = float(features_of(self.problem, self.ground.settled) @ rules.utility_vector())
        required = 0
        for predicate in self._predicates:
            values = self.problem.facts[predicate.name].values
            idle = _idle_value(predicate)
            self.idle[self.ground.span(predicate)] = idle
            if idle == NEVER_IDLE:
                required += predicate.count
            else:
                required += int(((values != idle) & (values != UNKNOWN)).sum())
        if budget is not None and budget < required:
            raise InconsistentError(f"the budget is {budget:,}, but {required:,} actions must be taken")
        self.actions = np.flatnonzero(self.idle != STATE).astype(np.int32)
        optional = int((self.idle >= 0).sum())
        self.has_budget = budget is not None and budget - required < optional
        self.spare = optional if budget is None else min(budget - required, optional)

    @cached_property
    def utilities(self) -> Reals:
        """For each entry of the network."""
        weightless = [replace(f, logs=np.zeros_like(f.logs)) for f in self.problem.factors[self.problem.counted :]]
        entries = self.ground.entries_for([*self._rules.utilities, *weightless])
        entries[np.isinf(entries)] = 0
        return entries

    def resting(self) -> Indices:
        """A value for each variable, with as few actions taken as there can be."""
        return np.where(self.idle == NEVER_IDLE, np.int32(0), self.idle)

    def taken(self, values: Indices) -> int:
        """How many count against `spare`."""
        return int(((self.idle >= 0) & (values != self.idle)).sum())

    def impossibility(self) -> InconsistentError:
        if self.has_budget:
            return InconsistentError("the hard formulas allow no choice of actions within the budget")
        return inconsistency(self.problem)

    def has_false_loops(self) -> bool:
        """Factors on an action and several states may be parallel, where with the action known they would merge."""
        network = self.ground.network
        states = np.add.reduceat((self.idle == STATE)[network.variables], network.starts[:-1], dtype=np.intp)
        return bool(((states > 1) & (states < np.diff(network.starts))).any())

    def atoms(self, values: Indices) -> list[str]:
        """The true ones, with those that the evidence fixes."""
        atoms: list[str] = []
        for predicate in self._predicates:
            idle = _idle_value(predicate)
            own = self.problem.facts[predicate.name].look_up(np.arange(predicate.count))
            own[own == UNKNOWN] = 0 if idle == NEVER_IDLE else idle
            own[self.ground.keys(predicate)] = values[self.ground.span(predicate)]
            keys = np.flatnonzero(own != idle)
            atoms += _written(predicate, keys, own[keys])
        return atoms


def _written(predicate: Predicate, keys: Offsets, values: Indices) -> list[str]:
    """The atoms that say that these variables have these values."""
    if not predicate.domains:
        return [predicate.name] * len(keys)
    columns: dict[int, Offsets] = {}
    if predicate.shape:
        columns.update(zip(predicate.argument_places, np.unravel_index(keys, predicate.shape), strict=True))
    if predicate.value_places:
        columns.update(zip(predicate.value_places, np.unravel_index(values, predicate.value_shape), strict=True))
    names = [
        [write_constant(domain.values[number], False) for number in columns[place].tolist()]
        for place, domain in enumerate(predicate.domains)
    ]
    return [f"{predicate.name}({', '.join(row)})" for row in zip(*names, strict=True)]


def _idle_value(predicate: Predicate) -> int:
    return NEVER_IDLE if predicate.value_places and not predicate.is_optional else predicate.false_value
