"""The method "subsets": a recursion on the set of elements placed so far. It takes pairs only."""

from prefcore._kernels import bit_graphs, dense_subsets, sparse_subsets
from prefcore._kernels.magnitude import Magnitude
from prefcore._kernels.runs import Run
from prefcore.orderings.engines.base import CALL_SECONDS, Engine
from prefcore.orderings.problem import Problem


def _obstacle(problem: Problem, max_size: int) -> str:
    if problem.size > max_size:
        return f"it takes at most {max_size:,} elements"
    return "formulas on three or more elements must first be split into cases" if problem.clauses else ""


class DenseSubsets(Engine):
    method = "subsets"
    variant = "dense"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.obstacle = _obstacle(problem, dense_subsets.MAX_SIZE)
        if not self.obstacle:
            self.seconds = CALL_SECONDS + 0.2e-9 * max(problem.size, 20) * 2**problem.size
            self.memory = dense_subsets.memory_needed(problem.size, False)

    def total_weight(self, run: Run) -> Magnitude:
        return dense_subsets.total_weight(self.problem.terms, run)


class SparseSubsets(Engine):
    method = "subsets"
    variant = "sparse"

    def __init__(self, problem: Problem, rival_seconds: float) -> None:
        """Pricing takes work of its own, so it is skipped where a rival would finish first."""
        super().__init__(problem)
        self.obstacle = _obstacle(problem, bit_graphs.MAX_SIZE)
        if self.obstacle:
            return
        size, words = problem.size, (problem.size + 63) // 64
        seconds_a_node = 40e-9 * size * (1 + words / 2)
        if rival_seconds < 100 * seconds_a_node + 10 * CALL_SECONDS:
            self.obstacle = "another engine is done sooner than this one is priced"
            return
        beam = int(min(max(min(rival_seconds, 5) / 200 / seconds_a_node, 32), 2048))
        ends = [False, True] if problem.terms.hard_pairs else [False]
        graphs = [bit_graphs.BitGraph(problem.terms, reverse) for reverse in ends]
        estimates = [graph.estimate_visits(problem.closure[0], beam) for graph in graphs]
        (self._sets, moves), self._graph = min(zip(estimates, graphs, strict=True), key=lambda e: e[0][1])
        slot = 8 * words + (16 if sparse_subsets.needs_wide_cells(problem.terms) else 8)
        soft_degree = (len(problem.penalty) - problem.terms.hard_pairs) / size
        nanoseconds = self._sets * (100 + 20 * words) + moves * (20 + 8 * words + 3 * soft_degree)
        self.seconds = 2 * CALL_SECONDS + 1e-9 * nanoseconds
        self.memory = 1.8 * slot * self._sets + 200 * size * words

    def total_weight(self, run: Run) -> Magnitude:
        return sparse_subsets.total_weight(self._graph, self._sets, run)
