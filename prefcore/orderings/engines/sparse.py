"""The method "subsets", on the connected sets that hard pairs allow. It takes pairs only."""

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import Run
from prefcore._kernels.graphs.bit_graphs import MAX_SIZE, BitGraph
from prefcore._kernels.subsets import sparse_marginals, sparse_subsets
from prefcore._kernels.subsets.set_estimates import estimate_visits
from prefcore._kernels.subsets.sparse_chains import SparseChain
from prefcore.orderings.engines.base import CALL_SECONDS, Distribution, Engine, Goal, pair_chances
from prefcore.orderings.engines.dense import NEEDS_CASES
from prefcore.orderings.representation.problem import Problem


class SparseSubsets(Engine):
    method = "subsets"
    variant = "sparse"

    def __init__(self, problem: Problem, goal: Goal, rival_seconds: float) -> None:
        """Pricing takes work of its own, so it is skipped where a rival would finish first."""
        super().__init__(problem, goal)
        size, words = problem.size, (problem.size + 63) // 64
        seconds_a_node = 100e-9 * size * (1 + words / 2)
        if size > MAX_SIZE or problem.clauses:
            self.obstacle = NEEDS_CASES if size <= MAX_SIZE else f"it takes at most {MAX_SIZE:,} elements"
            return
        if rival_seconds < 100 * seconds_a_node + 10 * CALL_SECONDS:
            self.obstacle = "not priced, since that would take longer than the answer"
            return
        beam = int(min(max(min(rival_seconds, 5) / 100 / seconds_a_node, 48), 2048))
        ends = [False, True] if problem.terms.hard_pairs else [False]
        graphs = [BitGraph(problem.terms, reverse) for reverse in ends]
        estimates = [estimate_visits(graph, problem.closure[0], beam) for graph in graphs]
        (self._sets, moves), self._graph = min(zip(estimates, graphs, strict=True), key=lambda e: e[0][1])
        caution = 1 + 100 / beam  # a narrow beam mostly guesses low
        self._price(self._sets * caution, moves * caution, words)

    def _price(self, sets: float, moves: float, words: int) -> None:
        terms, size, goal = self.problem.terms, self.problem.size, self.goal
        goal = Goal.PAIRWISE if goal is Goal.GRADIENT else goal
        soft_degree = (len(self.problem.penalty) - terms.hard_pairs) / size
        nanoseconds = sets * (240 + 40 * words) + moves * (40 + 10 * words + 25 * soft_degree**0.5)
        is_wide = goal is Goal.COUNT or sparse_subsets.needs_wide_entries(terms)
        self.memory = 1.8 * (8 * words + (16 if is_wide else 8)) * sets + 200 * size * words
        if goal is Goal.COUNT:
            nanoseconds *= 1 + self._primes()
        elif goal is not Goal.WEIGHT:
            # The nearer to a tree, the larger the components that split off and must be followed.
            looseness = max(0, 2 - len(self.problem.penalty) / size) ** 4
            a_move = {Goal.RANKS: 100, Goal.PAIRWISE: 120 + size * (7 + 5 * size * looseness)}.get(goal, 0)
            nanoseconds = 4.5 * nanoseconds + a_move * moves
            self.memory += 28 * moves + (40 + 8 * words + (goal is not Goal.SAMPLE) * 2 * size) * sets
        if goal is Goal.PAIRWISE:
            nanoseconds, self.memory = nanoseconds + 500 * size * size, self.memory + 300 * size * size
        self.seconds = 2 * CALL_SECONDS + 1e-9 * nanoseconds

    def total_weight(self, run: Run) -> Magnitude:
        return sparse_subsets.total_weight(self._graph, self._sets, run)

    def count_modulo(self, prime: int, run: Run) -> int:
        return sparse_subsets.count_modulo(self._graph, self._sets, prime, run)

    def distribution(self, run: Run) -> Distribution:
        return _Sparse(SparseChain(self._graph, self._sets, run), self.problem.size, self._graph.reverse)

    def term_chances(self, problem: Problem, run: Run) -> tuple[Magnitude, Reals]:
        graph = BitGraph(problem.terms, self._graph.reverse)
        total = sparse_subsets.total_weight(graph, self._sets, run)
        pairwise = _Sparse(SparseChain(graph, self._sets, run), problem.size, graph.reverse).pairwise(run)
        return total, pair_chances(problem, pairwise)


class _Sparse:
    def __init__(self, chain: SparseChain, size: int, reverse: bool) -> None:
        self._chain = chain
        self._size = size
        self._step = -1 if reverse else 1

    def ranks(self, run: Run) -> Reals:
        return sparse_marginals.rank_probabilities(self._chain, run)[:, :: self._step]

    def pairwise(self, run: Run) -> Reals:
        ahead = sparse_marginals.pair_probabilities(self._chain, run)
        return ahead if self._step > 0 else ahead.T

    def sample(self, count: int, rng: "np.random.Generator", run: Run) -> Indices:
        shape = count, self._size
        times = self._chain.sample_times(rng.random(shape), rng.standard_exponential(shape), run)
        return times.argsort(axis=1)[:, :: self._step].astype(np.int32)
