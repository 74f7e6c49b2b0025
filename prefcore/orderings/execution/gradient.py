"""Plan once for a model's structure, and then find log Z and its gradient for any weights.

The planner sees every weight as 1. Whatever it then drops or splits into cases has a fixed truth value below that
point, so one ordering that the hard pairs allow, a witness, gives the value.
"""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Offsets, Reals
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._runtime.jobs import Job
from prefcore.orderings.execution.log_partition import DoesNotFit, Execution, with_engine
from prefcore.orderings.planning.planner import Planner
from prefcore.orderings.planning.plans import Leaf, Node, Product, Sum
from prefcore.orderings.planning.reports import out_of_memory
from prefcore.orderings.representation.features import Features
from prefcore.orderings.representation.problem import ONE, ZERO, Problem


@dataclass
class _Piece:
    """A leaf, with the feature that each of its soft pairs and clauses is."""

    leaf: Leaf
    is_soft: NDArray[np.bool_]  # among its pairs and then its clauses
    features: Offsets

    def add_to(self, chances: Reals, weights: Reals, job: Job) -> Magnitude:
        """Returns the total, whose ratios keep the digits that differences of large logarithms would lose."""
        template = self.leaf.problem
        own = weights[self.features]
        signed = np.full(len(self.is_soft), np.inf)
        pairs = len(template.first)
        signed[self.is_soft] = own
        is_flipped = signed < 0
        first = np.where(is_flipped[:pairs], template.second, template.first)
        second = template.first + template.second - first
        clauses = tuple(c.weighted(w) for c, w in zip(template.clauses, signed[pairs:].tolist(), strict=True))
        problem = Problem(template.size, first, second, np.abs(signed[:pairs]), clauses, ONE, template.turns)
        total, found = with_engine(self.leaf, lambda e: job.call(partial(e.term_chances, problem), e.seconds))
        chances[:, self.features] = np.where(is_flipped, found[::-1], found)[:, self.is_soft]
        return total * Magnitude.exp_of_sum(np.maximum(own, 0))


@dataclass
class _Choice:
    """Disjoint cases, which between them decide `features`."""

    cases: list["_Term"]
    features: Offsets

    def add_to(self, chances: Reals, weights: Reals, job: Job) -> Magnitude:
        total = ZERO
        mixed = np.zeros((2, len(self.features)))
        for case in self.cases:
            before = total
            own = case.add_to(chances, weights, job)
            total = before + own
            mixed = mixed * float(before / total) + chances[:, self.features] * float(own / total)
        chances[:, self.features] = mixed
        return total


@dataclass
class _Term:
    """Independent parts, the ways to interleave them, and the features that are decided."""

    parts: list[_Piece | _Choice] = field(default_factory=list)
    ways: Magnitude = ONE
    decided: Offsets = field(init=False)
    truth: Reals = field(init=False)

    def add_to(self, chances: Reals, weights: Reals, job: Job) -> Magnitude:
        chances[:, self.decided] = self.truth, 1 - self.truth
        total = self.ways * Magnitude.exp_of_sum(self.truth * weights[self.decided])
        for part in self.parts:
            total *= part.add_to(chances, weights, job)
        return total


class Evaluator:
    """It is never changed once it is made, so threads can share it. `root` is the planner's for `template`."""

    def __init__(self, features: Features, root: Node, planner: Planner, job: Job) -> None:
        self._features = features
        self.seconds = root.cost.seconds
        self._planner = planner
        self._execution = Execution(planner, job)
        found = self._term(root, np.arange(features.size, dtype=np.int32), np.arange(features.count))
        self._root = found[0] if found else None
        del self._execution

    @property
    def is_possible(self) -> bool:
        return self._root is not None

    def __call__(self, weights: Reals, job: Job) -> tuple[float, Reals]:
        """log Z, and chances[holds or fails, feature]. Some ordering must be possible."""
        total, chances = self._weigh(weights, job)
        return total.log(), chances

    def _weigh(self, weights: Reals, job: Job) -> tuple[Magnitude, Reals]:
        assert self._root
        chances = np.empty((2, self._features.count))
        try:
            return self._root.add_to(chances, weights, job), np.minimum(chances, 1)
        except DoesNotFit as error:
            raise out_of_memory(
                error.leaf, error.memory or math.inf, self._planner.aiming_at(self._planner.goal)
            ) from None

    def of_statements(self, weights: Reals, job: Job) -> tuple[float, Reals]:
        """log Z and each soft statement's probability, from the statements' own weights."""
        total, chances = self._weigh(self._features.merge(weights), job)
        total *= Magnitude.exp_of_sum(self._features.constant_terms(weights))
        return total.log(), self._features.chances_of_statements(chances)

    def _term(self, node: Node, members: Indices, features: Offsets) -> tuple[_Term, Indices] | None:
        """With a witness, as the rank of each member. None if no ordering is possible."""
        term = _Term()
        if (witness := self._gather(term, node, members)) is None:
            return None
        term.decided = np.setdiff1d(features, np.concatenate([features[:0], *(p.features for p in term.parts)]))
        ranks = dict(zip(members.tolist(), witness.tolist(), strict=True))
        known = self._features
        pairs = term.decided[term.decided < known.pairs]
        clauses = term.decided[term.decided >= known.pairs]
        truth = [
            ranks[a] < ranks[b] for a, b in zip(known.first[pairs].tolist(), known.second[pairs].tolist(), strict=True)
        ]
        term.truth = np.array(truth + [known.clauses[k - known.pairs].holds(ranks) for k in clauses.tolist()], float)
        return term, witness

    def _gather(self, term: _Term, node: Node, members: Indices) -> Indices | None:
        if isinstance(node, Leaf):
            if not node.fitting:
                raise DoesNotFit(node, None)
            is_soft = np.isfinite(node.problem.penalties())
            term.parts.append(_Piece(node, is_soft, self._features_in(node.problem, members)))
            if not is_soft[len(node.problem.first) :].all() and not self._execution.total_weight(node):
                return None
            return node.problem.precedence.sorted_elements().argsort().astype(np.int32)
        if isinstance(node, Sum):
            features = self._features_in(node.problem, members)
            found = [self._term(self._execution.case(node, i), members, features) for i in range(len(node.cases))]
            term.parts.append(_Choice([case[0] for case in found if case], features))
            return next((case[1] for case in found if case), None)
        if not isinstance(node, Product):
            return None
        term.ways *= node.multiplier() / node.scale
        ranks = np.zeros(node.size, np.int32)
        for own, branch in node.branches:
            if (witness := self._gather(term, branch, members[own])) is None:
                return None
            ranks[own] = witness
        keys = [ranks] if node.stages is None else [ranks, node.stages]
        return np.asarray(np.lexsort(keys).argsort(), np.int32)

    def _features_in(self, problem: Problem, members: Indices) -> Offsets:
        is_soft = np.isfinite(problem.penalty)
        index = members.tolist() if problem.clauses else []
        pairs = self._features.find_pairs(members[problem.first[is_soft]], members[problem.second[is_soft]])
        clauses = [self._features.find_clause(c.renumbered(index)) for c in problem.clauses if c.penalty < math.inf]
        return np.append(pairs, np.array(clauses, np.intp))


def template(features: Features) -> Problem:
    return features.problem(np.ones(features.count))
