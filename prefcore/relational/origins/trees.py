"""Score allocations on one junction tree, so that each costs a pass and not a grounding."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from prefcore._base.arrays import Offsets, Reals
from prefcore._base.limits import current
from prefcore._kernels.core.runs import OverBudget
from prefcore._runtime.jobs import Job
from prefcore.errors import TooLargeError
from prefcore.factors.junction_trees import JunctionTree, find_junction_tree
from prefcore.factors.networks import FactorNetwork, equal_rows
from prefcore.origins.protocols import Choice, Grounded
from prefcore.relational import inference
from prefcore.relational.grounding.network import Ground, guess_leaves
from prefcore.relational.lifting.shattering import Group
from prefcore.relational.origins.events import Event
from prefcore.relational.origins.individuals import ByIndividuals
from prefcore.relational.representation.evidence import UNKNOWN
from prefcore.relational.representation.problem import Factor, Problem
from prefcore.relational.representation.terms import Test, Variable

MAX_PASS_SECONDS = 2.0  # past that, an engine that simplifies the network first may do better
MAX_LEAVES = 2e7
SECONDS_A_LEAF = 1e-7  # of a pass, at the least
MAX_ELIMINATED = 200_000  # variables, for a search that works bucket by bucket
SMALLEST = 1e-290
SAFE_RANGE = 650.0  # of the log weights, within which no belief can underflow
KNOWN = -1


def on_tree(
    problem: Problem, groups: Sequence[Group], events: Sequence[Event], rival_seconds: float = MAX_PASS_SECONDS
) -> "OnTree | None":
    """None if a pass would take longer than the rival's. Only the components that have events are kept."""
    predicates = dict.fromkeys(event.test.predicate for event in events)
    if guess_leaves(problem) > min(MAX_LEAVES, rival_seconds / SECONDS_A_LEAF):
        return None
    readers = []  # factors of no weight, which put each of the events' atoms in the network
    for predicate in predicates:
        variables = (Variable("x", predicate.domains[predicate.argument_places[0]]),)
        readers.append(Factor(variables, np.zeros((1, predicate.size)), atoms=(Test(predicate, variables),)))
    with suppress(TooLargeError):
        ground = Ground(problem.with_factors([*problem.factors, *readers]))
        own = np.concatenate([np.arange(len(ground.ids))[ground.span(predicate)] for predicate in predicates])
        if not len(own):
            return None
        is_kept = ground.network.around(own)
        network = ground.network.part(is_kept)[0]
        tree = find_junction_tree(network, rival_seconds, goes_back=True)
        if tree is None or tree.seconds(True) > rival_seconds or tree.memory(True) > current().memory:
            return None
        if ground.log_outside == -math.inf:
            raise inference.inconsistency(problem)
        if not is_kept.all() and any(factor.has_zeros for factor in problem.factors):
            with suppress(TooLargeError):
                inference.log_total(problem)  # the rest must have a world too
        of_events = []
        for event in events:
            of_events.append(np.full(len(event.domain), KNOWN))
            predicate = event.test.predicate
            of_events[-1][ground.keys(predicate)] = (is_kept.cumsum() - 1)[ground.span(predicate)]
        return OnTree(problem, groups, events, network, tree, of_events)
    return None


class OnTree(ByIndividuals):
    def __init__(
        self,
        problem: Problem,
        groups: Sequence[Group],
        events: Sequence[Event],
        network: FactorNetwork,
        tree: JunctionTree,
        variables: list[Offsets],
    ) -> None:
        """`variables` has each event's for every individual, or KNOWN."""
        super().__init__(groups, events)
        self._network = network
        self._tree = tree
        self._variables = variables
        self._allowed = [event.allowed() for event in events]
        self._settled = []  # each event's chance for the individuals whom the evidence settles
        self._entries = []  # [individual, value]: of the factor on its variable alone
        for event, allowed, own in zip(events, self._allowed, variables, strict=True):
            values = problem.facts[event.test.predicate.name].look_up(np.arange(len(own)))
            self._settled.append(np.where(values == UNKNOWN, 1.0, allowed[values]))
            self._entries.append(
                np.where(own == KNOWN, 0, network.entry_starts[own])[:, None] + np.arange(len(allowed))
            )
        self._total = Job().call(partial(tree.total, network.logs))
        if not self._total:
            raise inference.inconsistency(problem)
        spread = np.abs(network.logs).sum(where=np.isfinite(network.logs)) + np.log(network.sizes).sum()
        self._least = SMALLEST if spread > SAFE_RANGE else 0.0
        for number, concerns in enumerate(self._concerns):
            self.ceilings[number, concerns] = self._ceilings(number)[self._firsts[concerns]]

    def grounded(self) -> Grounded | None:
        if len(self._network.sizes) > MAX_ELIMINATED:
            return None
        choices = []
        for predicate in dict.fromkeys(event.test.predicate for event in self._events):
            own = [number for number, event in enumerate(self._events) if event.test.predicate == predicate]
            concerns = self._concerns[own[0]]
            most = sum(event.wanted for event in self._events)  # a group's other members are no different
            for group in np.flatnonzero(concerns).tolist():
                for member in self.groups[group][:most].tolist():
                    if (variable := int(self._variables[own[0]][member])) != KNOWN:
                        choices.append(Choice(group, member, variable, {e: self._allowed[e] for e in own}))
                    elif shown := {e: np.ones(1, bool) for e in own if self._settled[e][member]}:
                        choices.append(Choice(group, member, None, shown))
        return Grounded(self._network, self._tree.order, choices)

    def _given(self, chosen: list[list[int]]) -> tuple[float, list[Reals]]:
        logs = self._network.logs.copy()
        for event, own in enumerate(chosen):
            if not self._settled[event][own].all():
                return -math.inf, []
            entries = self._entries[event][own][self._variables[event][own] != KNOWN]
            logs[entries[:, ~self._allowed[event]]] = -np.inf
        try:
            total, beliefs = Job().call(partial(self._tree.total_and_beliefs, logs))
        except OverBudget:
            raise TooLargeError("the junction tree turned out to need more memory than the limit") from None
        if beliefs is None:
            return -math.inf, []
        chances = []
        for event, allowed in enumerate(self._allowed):
            found = beliefs.take(self._entries[event], mode="clip") @ allowed + self._least
            chances.append(np.where(self._variables[event] == KNOWN, self._settled[event], found))
        return min((total / self._total).log(), 0.0), chances

    def _ceilings(self, event: int) -> Reals:
        """For each individual: the event's log probability if every factor favours it as much as it can."""
        allowed = self._allowed[event]
        variables = self._variables[event]
        is_known = variables == KNOWN
        ceilings = np.where(self._settled[event] > 0, 0.0, -np.inf)
        predicate = self._events[event].test.predicate
        overlaps = [other.test.predicate == predicate and (other.allowed() & allowed).any() for other in self._events]
        if sum(overlaps) == 1:  # otherwise another event may settle much of it
            leads = _leads(self._network, variables[~is_known], len(allowed))
            with np.errstate(invalid="ignore"):
                of_values = np.nan_to_num(-np.logaddexp.reduce(-leads, axis=2), nan=0.0, neginf=-np.inf)
            ceilings[~is_known] = np.logaddexp.reduce(of_values[:, allowed].clip(max=0), axis=1).clip(max=0)
        return ceilings


def _leads(network: FactorNetwork, variables: Offsets, size: int) -> Reals:
    """[variable, a, b]: the most by which the log weight with value a can exceed that with b, all else being equal."""
    rows = np.full(len(network.sizes), -1)
    rows[variables] = np.arange(len(variables))
    leads = np.zeros((len(variables), size, size))
    ranks = np.diff(network.starts)
    for rank in np.unique(ranks).tolist():
        factors = np.flatnonzero(ranks == rank)
        scopes = network.variables[network.starts[factors, None] + np.arange(rank)]
        for alike in equal_rows(list(network.sizes[scopes].T), len(scopes)):
            shape = network.sizes[scopes[alike[0]]]
            for axis in range(rank):
                own = alike[rows[scopes[alike, axis]] >= 0]
                if not len(own):
                    continue
                tables = network.logs[network.entry_starts[factors[own], None] + np.arange(shape.prod())]
                tables = np.moveaxis(tables.reshape(-1, *shape), axis + 1, 1).reshape(len(own), size, -1)
                with np.errstate(invalid="ignore"):  # where both are impossible, neither leads
                    most = [np.fmax.reduce(tables - tables[:, [value]], axis=2) for value in range(size)]
                    np.add.at(leads, rows[scopes[own, axis]], np.stack(most, axis=2))
    return leads
