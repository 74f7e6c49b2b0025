"""The method "subsets", on the connected sets that hard pairs allow. It takes pairs only."""

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import Run
from prefcore._kernels.graphs.bit_graphs import MAX_SIZE, BitGraph
from prefcore._kernels.subsets import sparse_marginals, sparse_subsets
from prefcore._kernels.subsets.set_estimates import estimate_visits
from prefcore._kernels.subsets.sparse_chains import SparseChain
from prefcore.orderings.engines.base import (
    CALL_SECONDS,
    NEEDS_CASES,
    NOT_PRICED,
    Distribution,
    Engine,
    Goal,
    pair_chances,
)
from prefcore.orderings.representation.problem import Problem

SET_SECONDS = 2.4e-7
SET_WORD_SECONDS = 4e-8  # more, for each word of a set
MOVE_SECONDS = 4e-8
MOVE_WORD_SECONDS = 1e-8
RIVAL_SECONDS = 2.5e-8  # for a move, times the root of the soft pairs that an element has on average
CHAIN_SLOWDOWN = 4.5  # where the moves are kept, as a Markov chain
RANKS_MOVE_SECONDS = 1e-7
PAIRS_MOVE_SECONDS = 1.2e-7
PAIRS_ELEMENT_SECONDS = 7e-9  # more, for each element
FOLLOWING_SECONDS = 5e-9  # more, for each two elements, in a tree
RESULT_SECONDS = 5e-7  # for an entry of the pairs

SLOTS_A_SET = 1.8
ELEMENT_WORD_BYTES = 200  # the search's frames
MOVE_BYTES = 28
STATE_BYTES = 40  # besides its set
RESULT_BYTES = 300

WALK_SECONDS = 1e-7  # for one node of the estimate's beam, and one element
PRICING_SHARE = 0.01  # of a rival's time, or of MAX_RIVAL_SECONDS, which sets the beam
MAX_RIVAL_SECONDS = 5
MAX_PRICING_SHARE = 0.25  # for the narrowest beam
MIN_BEAM = 48
MAX_BEAM = 2048
DOUBTFUL_BEAM = 100  # a narrow beam mostly guesses low, so an estimate from this one is doubled


class SparseSubsets(Engine):
    method = "subsets"
    variant = "sparse"

    def __init__(self, problem: Problem, goal: Goal, rival_seconds: float) -> None:
        """Pricing takes work of its own, so it is skipped where a rival would finish first."""
        super().__init__(problem, goal)
        size = problem.size
        words = (size + 63) // 64
        seconds_a_node = WALK_SECONDS * size * (1 + words / 2)
        if size > MAX_SIZE or problem.clauses:
            self.obstacle = NEEDS_CASES if size <= MAX_SIZE else f"it takes at most {MAX_SIZE:,} elements"
            return
        if MAX_PRICING_SHARE * rival_seconds < MIN_BEAM * seconds_a_node + CALL_SECONDS:
            self.obstacle = NOT_PRICED
            return
        budget = PRICING_SHARE * min(rival_seconds, MAX_RIVAL_SECONDS)
        beam = int(min(max(budget / seconds_a_node, MIN_BEAM), MAX_BEAM))
        ends = [False, True] if problem.terms.hard_pairs else [False]
        graphs = [BitGraph(problem.terms, reverse) for reverse in ends]
        estimates = [estimate_visits(graph, problem.closure[0], beam) for graph in graphs]
        (self._sets, moves), self._graph = min(zip(estimates, graphs, strict=True), key=lambda e: e[0][1])
        caution = 1 + DOUBTFUL_BEAM / beam
        self._price(self._sets * caution, moves * caution, words)

    def _price(self, sets: float, moves: float, words: int) -> None:
        terms = self.problem.terms
        size = self.problem.size
        goal = Goal.PAIRWISE if self.goal is Goal.GRADIENT else self.goal
        soft_degree = (len(self.problem.penalty) - terms.hard_pairs) / size
        seconds = sets * (SET_SECONDS + SET_WORD_SECONDS * words)
        seconds += moves * (MOVE_SECONDS + MOVE_WORD_SECONDS * words + RIVAL_SECONDS * soft_degree**0.5)
        is_wide = goal is Goal.COUNT or sparse_subsets.needs_wide_entries(terms)
        memory = SLOTS_A_SET * (8 * words + (16 if is_wide else 8)) * sets + ELEMENT_WORD_BYTES * size * words
        if goal is Goal.COUNT:
            seconds *= 1 + self._primes()
        elif goal is not Goal.WEIGHT:
            seconds *= CHAIN_SLOWDOWN
            memory += MOVE_BYTES * moves + (STATE_BYTES + 8 * words) * sets
        if goal in (Goal.RANKS, Goal.PAIRWISE):
            memory += 2 * size * sets
        if goal is Goal.RANKS:
            seconds += RANKS_MOVE_SECONDS * moves
        if goal is Goal.PAIRWISE:
            # The nearer to a tree, the larger the components that split off and must be followed.
            looseness = max(0, 2 - len(self.problem.penalty) / size) ** 4
            seconds += moves * (
                PAIRS_MOVE_SECONDS + size * (PAIRS_ELEMENT_SECONDS + FOLLOWING_SECONDS * size * looseness)
            )
            seconds += RESULT_SECONDS * size**2
            memory += RESULT_BYTES * size**2
        self.seconds = 2 * CALL_SECONDS + seconds
        self.memory = memory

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
