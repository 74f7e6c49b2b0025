"""Ground formulas apart from their weights, for one problem or for several side by side."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._base.limits import check_memory
from prefcore._kernels.relational.ground_tables import GroundTables
from prefcore.factors.networks import FactorNetwork, lay_out, offsets_of
from prefcore.relational.grounding.gates import Gates
from prefcore.relational.grounding.network import Ground, features_of, ground
from prefcore.relational.representation.problem import Problem
from prefcore.relational.reweighting.value_tables import NO_FEATURE, tabled
from prefcore.relational.reweighting.weights import reweighted, soft_features

BYTES_AN_INCIDENCE = 40


class Batch(NamedTuple):
    """Ground factors of one pattern: row i has the outcome firsts[i] + pattern[the values of scopes[i]]."""

    firsts: Indices
    scopes: Indices
    pattern: Indices


@dataclass(frozen=True, eq=False)
class Groundings:
    """A world's log weight is `log_fixed`, plus the fixed logs of its outcomes, plus the weights times its counts.

    The outcomes of all the variants of all the factors are numbered in one row. The variables of gates come last.
    """

    sizes: Indices  # of the variables
    batches: list[Batch]
    gates: list[Gates]
    features: Indices  # that each outcome counts for, or NO_FEATURE
    fixed_logs: Reals  # of each outcome: what no weight changes
    settled: Reals  # each feature's count among the groundings that no variable affects
    log_fixed: float

    @property
    def atoms(self) -> int:
        """How many of the variables are not gates."""
        return len(self.sizes) - sum(len(gates.scopes) for gates in self.gates)

    @cached_property
    def kernel(self) -> GroundTables:
        batches = list(self.batches)
        for scopes, truth in self.gates:
            batches.append(Batch(np.zeros(len(scopes), np.int32), scopes.astype(np.int32), truth.astype(np.int32)))
        rows = [len(batch.scopes) for batch in batches]
        ranks = np.repeat(np.array([batch.scopes.shape[1] for batch in batches], np.int32), rows)
        pattern_starts = offsets_of(np.array([batch.pattern.size for batch in batches], np.intp))
        return GroundTables(
            self.sizes,
            offsets_of(ranks),
            _joined([batch.scopes for batch in batches]),
            np.repeat(pattern_starts[:-1], rows),
            _joined([batch.pattern for batch in batches]),
            _joined([batch.firsts for batch in batches]),
            len(self.sizes) - self.atoms,
            self.features,
            np.isinf(self.fixed_logs).view(np.uint8),
            len(self.settled),
        )

    @cached_property
    def open_counts(self) -> Reals:
        """For each feature, how many groundings that depend on the variables could count for it."""
        rows = [batch.firsts + outcome for batch in self.batches for outcome in np.unique(batch.pattern)]
        return self._count(rows)

    def with_gates(self, atoms: Indices) -> Indices:
        """The values of all the variables, from those of the atoms."""
        values = np.zeros(len(self.sizes), np.int32)
        values[: len(atoms)] = atoms
        for scopes, truth in self.gates:
            values[scopes[:, -1]] = truth[tuple(values[scopes[:, :-1].T])]
        return values

    def counts_in(self, values: Indices) -> Reals:
        """Of the features, in the world where the variables have these values."""
        outcomes = [batch.firsts + batch.pattern[tuple(values[batch.scopes.T])] for batch in self.batches]
        return self.settled + self._count(outcomes)

    def _count(self, outcomes: Sequence[Indices]) -> Reals:
        features = self.features[_joined(outcomes)]
        return np.bincount(features[features != NO_FEATURE], minlength=len(self.settled)).astype(np.float64)

    def network(self, weights: Reals) -> FactorNetwork:
        """Only if there are variables. The networks for all weights share everything but their logs."""
        network, incidence = self._layout
        return replace(network, logs=network.logs + incidence @ weights)

    def expected_counts(self, beliefs: Reals) -> Reals:
        """From the probability of each of the network's entries."""
        return np.asarray(self.settled + beliefs @ self._layout[1])

    @cached_property
    def _layout(self) -> tuple[FactorNetwork, Any]:
        """The network at weights of zero, and a sparse matrix of how often each of its entries counts each feature."""
        from scipy.sparse import csr_array

        incidences = sum(len(batch.scopes) * batch.pattern.size for batch in self.batches)
        check_memory(BYTES_AN_INCIDENCE * incidences, "the ground formulas' counts")
        gate_scopes = [gates.scopes.astype(np.int32) for gates in self.gates]
        network, placed, placed_gates = lay_out(self.sizes, [batch.scopes for batch in self.batches], gate_scopes)
        for gates, placement in zip(self.gates, placed_gates, strict=True):
            is_allowed = np.stack([~gates.truth, gates.truth], -1).ravel()
            network.logs[placement.entries()] = np.where(is_allowed, 0, -np.inf)
        entries = [np.empty(0, np.intp)]
        features = [np.empty(0, np.int32)]
        for batch, placements in zip(self.batches, placed, strict=True):
            for rows, placement in placements:
                own = placement.entries()
                outcomes = batch.firsts[rows, None] + batch.pattern.ravel()
                has_log = self.fixed_logs[outcomes] != 0
                np.add.at(network.logs, own[has_log], self.fixed_logs[outcomes[has_log]])
                is_counted = self.features[outcomes] != NO_FEATURE
                entries.append(own[is_counted])
                features.append(self.features[outcomes[is_counted]])
        places = np.concatenate(entries), np.concatenate(features)
        return network, csr_array((np.ones(len(places[0])), places), shape=(len(network.logs), len(self.settled)))


def grounded(problem: Problem) -> tuple[Ground, Groundings]:
    """With its templates as tables where they can be. The groundings count the problem's own features."""
    tables = tabled(problem)
    whole = ground(tables.problem)
    groundings = groundings_of(whole)
    features = np.append(tables.sources, np.int32(NO_FEATURE))[groundings.features]
    return whole, replace(groundings, features=features, settled=tables.counts(groundings.settled))


def groundings_of(whole: Ground) -> Groundings:
    """The variables keep the numbers that they have in `whole`."""
    problem = whole.problem
    blank = reweighted(problem, np.zeros(len(soft_features(problem))))
    firsts = offsets_of(np.array([factor.logs.size for factor in problem.factors], np.intp)).tolist()
    batches = []
    for tables in whole.tables:
        outcomes = problem.factors[tables.factor].logs.shape[1]
        batches.append(Batch(firsts[tables.factor] + tables.variants * outcomes, tables.scopes, tables.pattern))
    return Groundings(
        sizes=whole.sizes,
        batches=batches,
        gates=whole.gates,
        features=_features_of_outcomes(problem),
        fixed_logs=np.concatenate([np.empty(0), *(factor.logs.ravel() for factor in blank.factors)]),
        settled=features_of(problem, whole.settled),
        log_fixed=float(whole.outside(blank.factors)),
    )


def side_by_side(parts: Sequence[Groundings]) -> Groundings:
    """Independent problems that have the same factors, as one. Their atoms stand in the order of the parts."""
    if len(parts) == 1:
        return parts[0]
    next_atom = 0
    next_gate = sum(part.atoms for part in parts)
    sizes = np.empty(sum(len(part.sizes) for part in parts), np.int32)
    alike: dict[Hashable, list[Batch]] = {}
    gates = []
    for part in parts:
        atoms = part.atoms
        numbers = np.arange(len(part.sizes), dtype=np.int32)
        numbers[:atoms] += next_atom
        numbers[atoms:] += next_gate - atoms
        sizes[numbers] = part.sizes
        next_atom += atoms
        next_gate += len(part.sizes) - atoms
        gates += [each._replace(scopes=numbers[each.scopes]) for each in part.gates]
        for batch in part.batches:
            key = batch.pattern.shape, batch.pattern.tobytes()
            alike.setdefault(key, []).append(batch._replace(scopes=numbers[batch.scopes]))
    batches = [
        Batch(_joined([batch.firsts for batch in own]), np.concatenate([batch.scopes for batch in own]), own[0].pattern)
        for own in alike.values()
    ]
    settled = np.sum([part.settled for part in parts], axis=0)
    log_fixed = sum(part.log_fixed for part in parts)
    return replace(parts[0], sizes=sizes, batches=batches, gates=gates, settled=settled, log_fixed=log_fixed)


def _features_of_outcomes(problem: Problem) -> Indices:
    parts = []
    for number, factor in enumerate(problem.factors):
        features = np.full(factor.logs.shape, NO_FEATURE, np.int32)
        if number < problem.counted:
            counted = features[:, factor.first_counted :]
            counted[:] = problem.feature_starts[number] + np.arange(factor.features).reshape(counted.shape)
        parts.append(features)
    return _joined(parts)


def _joined(arrays: Sequence[Any]) -> Indices:
    return np.concatenate([np.empty(0, np.int32), *(each.ravel() for each in arrays)], dtype=np.int32)
