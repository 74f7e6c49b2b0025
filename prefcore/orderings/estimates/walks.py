"""An ordering problem as the samplers see it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.runs import Run
from prefcore._kernels.core.terms import Terms
from prefcore._kernels.graphs.precedence import Precedence
from prefcore._kernels.samplers.gibbs import CHAINS, Sampler
from prefcore._kernels.samplers.landscapes import Landscape, is_dense
from prefcore._sampling.walks import Walk, aligned_copy
from prefcore.orderings.representation.problem import Problem


@dataclass(frozen=True)
class OrderWalk(Walk):
    """The path scales every term but the fixed pairs. Positions are drawn afresh after each step."""

    problem: Problem
    is_fixed: NDArray[np.bool_]

    def sampler(self, seed: int, run: Run) -> Sampler:
        return Sampler(Landscape(self.problem.terms, self.is_fixed.view(np.uint8)), self.stride, seed, run)

    def random_state(self, rng: "np.random.Generator") -> Reals:
        """It obeys the hard pairs: half of the chains have each element as early as it can be, and half as late."""
        orders = rng.permuted(np.tile(np.arange(self.size, dtype=np.int32), (CHAINS, 1)), axis=1)
        if self.problem.terms.hard_pairs:
            hard = self.problem.hard_part()
            for chain, order in enumerate(orders):
                number, step = order.argsort().astype(np.int32), 1 if chain % 2 else -1
                first, second = (number[hard.first], number[hard.second])[::step]
                order[:] = order[Precedence(Terms(hard.size, first, second, hard.penalty)).sorted_elements()[::step]]
        return self.state_from(orders, rng)

    def state_from(self, samples: Indices, rng: "np.random.Generator") -> Reals:
        gaps = rng.standard_exponential((self.size + 1, CHAINS)).cumsum(axis=0)
        state = aligned_copy(gaps[:-1])
        np.put_along_axis(state, samples.T, 1 + gaps[:-1] / gaps[-1], axis=0)
        return state


def make_walk(problem: Problem, is_fixed: NDArray[np.bool_] | None = None) -> OrderWalk:
    """By default the hard pairs are fixed."""
    is_fixed = np.isinf(problem.penalty) if is_fixed is None else is_fixed
    size, is_link = problem.size, ~(is_fixed & np.isinf(problem.penalty))
    if is_dense(size, 2 * int(is_link.sum()), len(problem.clauses)):
        links = 70.0 * size * size
    else:
        in_tests = np.array([v for clause in problem.clauses for test in clause.tests for v in test[:2]], np.int32)
        breaks = np.bincount(np.concatenate([problem.first[is_link], problem.second[is_link], in_tests]))
        links = float(breaks @ (45 + 1.3 * np.log2(breaks + 1) ** 2 + breaks.clip(0, 400) / 2))
        links += 50 * sum(len(clause.tests) ** 2 for clause in problem.clauses)
    nanoseconds = (25 * size + 5 * len(is_link) + links) * (1 if size < 10_000 else 1.6) + 100
    respacing = size * (100 + 2.5 * math.log2(size + 1) ** 2 if size < 10_000 else 1800)
    stride = min(max(round(2 * respacing / nanoseconds), 1), 8)
    moving = np.append(problem.penalty[~is_fixed], [clause.penalty for clause in problem.clauses])
    return OrderWalk(
        size=size,
        stride=stride,
        sweep_seconds=1e-9 * (nanoseconds + respacing / stride),
        terms=len(moving),
        strongest=float(moving.max(where=np.isfinite(moving), initial=0)),
        has_hard_terms=bool(np.isinf(moving).any()),
        log_range=problem.terms.soft_total + math.lgamma(size + 1),
        problem=problem,
        is_fixed=is_fixed,
    )
