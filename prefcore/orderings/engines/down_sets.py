"""The method "subsets", on the down-sets of the hard pairs, which a diagram lays out flat. It takes pairs only."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import OverBudget, Run
from prefcore._kernels.down_sets import marginals, samples, sums
from prefcore._kernels.down_sets.diagrams import MAX_ENTRIES, Diagram, TooManyDownSets
from prefcore._kernels.down_sets.lattices import Lattice
from prefcore._kernels.down_sets.posets import MAX_SIZE, Poset
from prefcore._kernels.down_sets.sums import DownSetSums
from prefcore._kernels.subsets.sparse_subsets import needs_wide_entries
from prefcore._runtime.jobs import Job
from prefcore.orderings.engines.base import NEEDS_CASES, NOT_PRICED, Distribution, Engine, Goal, pair_chances
from prefcore.orderings.representation.problem import Problem

SETUP_SECONDS = 5e-5
PAIR_SECONDS = 3e-9  # for any two elements, to number them
NODE_SECONDS = 6e-8  # for each word of a node's set, to make the diagram
SHAPE_SECONDS = 2e-7  # for each node, to list the moves in blocks
BLOCK_SECONDS = 1.5e-7  # to find a block's sources
RIVAL_SECONDS = 1.5e-8  # for a block, and each soft pair that an element has on average
ENTRY_SECONDS = 8e-9  # in doubles, where all pairs are hard
SOFT_ENTRY_SECONDS = 3e-8
REMAINDERS_SECONDS = 2e-8  # for an entry, in one pass of an exact count
TALLY_SECONDS = 3e-8  # for an entry, to add its moves to the ranks and the pairs
RESULT_SECONDS = 2e-8  # for an entry of the ranks and one of the pairs
WIDE_SLOWDOWN = 4.0
PRICING_SHARE = 0.1  # of a rival's time, at most
PRICED_EXCESS = 8  # a lattice is measured up to this many times the memory limit, so that a refusal can say its size

NODE_BYTES = 500  # with its share of the moves in blocks
SET_WORD_BYTES = 32  # of a node's set, with room to grow
ELEMENT_BYTES = 1500  # the frames of two threads

FORWARD_SHARE = 0.15  # of the work of the marginals

_NEEDS_EVERY_ELEMENT = (Goal.RANKS, Goal.PAIRWISE, Goal.GRADIENT)


class DownSets(Engine):
    method = "subsets"
    variant = "down-sets"
    prime_bits = sums.MAX_PRIME_BITS - 1
    primes_a_pass = sums.PRIMES_A_PASS

    def __init__(self, problem: Problem, goal: Goal, rival_seconds: float, memory_limit: float) -> None:
        """The diagrams from both ends give the exact sizes. Each is given up once it is sure to lose."""
        super().__init__(problem, goal)
        size = problem.size
        if size > MAX_SIZE or problem.clauses:
            self.obstacle = NEEDS_CASES if size <= MAX_SIZE else f"it takes at most {MAX_SIZE:,} elements"
            return
        if rival_seconds < 2 * (SETUP_SECONDS + PAIR_SECONDS * size**2):
            self.obstacle = NOT_PRICED
            return
        self._is_wide = goal is not Goal.COUNT and needs_wide_entries(problem.terms)
        self._words = (size + 63) // 64
        self._reverse = False
        self.obstacle = "the hard pairs leave too many down-sets"
        max_entries = min(rival_seconds / self._entry_seconds(), PRICED_EXCESS * memory_limit / self._entry_bytes())
        max_nodes = PRICING_SHARE * rival_seconds / (NODE_SECONDS * self._words) + 2 * size
        for reverse in (False, True) if problem.terms.hard_pairs else (False,):
            poset = Poset(problem.terms, problem.closure[0], reverse, goal not in _NEEDS_EVERY_ELEMENT)
            with suppress(TooManyDownSets, OverBudget):
                diagram = Job().call(partial(Diagram, poset.above, max_entries, max_nodes))
                self._offer(diagram, reverse)
                max_entries = diagram.entries

    def _entry_seconds(self) -> float:
        if self.goal is Goal.COUNT:
            return ENTRY_SECONDS + self._passes() * REMAINDERS_SECONDS
        is_soft = self.problem.terms.hard_pairs < len(self.problem.penalty)
        seconds = (SOFT_ENTRY_SECONDS if is_soft else ENTRY_SECONDS) * (WIDE_SLOWDOWN if self._is_wide else 1)
        return 3 * seconds + TALLY_SECONDS if self.goal in _NEEDS_EVERY_ELEMENT else seconds

    def _entry_bytes(self) -> int:
        if self.goal is Goal.COUNT:
            return 4 * self.primes_a_pass
        return (16 if self._is_wide else 8) * (2 if self.goal in _NEEDS_EVERY_ELEMENT else 1)

    def _passes(self) -> int:
        return math.ceil(self._primes() / self.primes_a_pass)

    def _offer(self, diagram: Diagram, reverse: bool) -> None:
        size = self.problem.size
        soft_degree = (len(self.problem.penalty) - self.problem.terms.hard_pairs) / size
        layouts = 1 + self._passes() if self.goal is Goal.COUNT else 1
        walks = 3 if self.goal in _NEEDS_EVERY_ELEMENT else layouts
        node_seconds = NODE_SECONDS * self._words + SHAPE_SECONDS
        seconds = layouts * (SETUP_SECONDS + PAIR_SECONDS * size**2 + node_seconds * diagram.node_count)
        seconds += walks * diagram.blocks * (BLOCK_SECONDS + RIVAL_SECONDS * soft_degree)
        seconds += diagram.entries * self._entry_seconds()
        memory = diagram.entries * self._entry_bytes() + ELEMENT_BYTES * size
        memory += diagram.node_count * (NODE_BYTES + SET_WORD_BYTES * self._words)
        if self.goal in _NEEDS_EVERY_ELEMENT:
            seconds += RESULT_SECONDS * size**2
            memory += 16 * size**2 * (marginals.part_count(diagram.entries, size) + 2)
        if seconds < self.seconds:
            self.seconds = seconds
            self.memory = memory
            self.obstacle = ""
            self._reverse = reverse

    def _lay_out(self, problem: Problem, has_followers: bool, run: Run) -> tuple[Poset, Lattice]:
        """Made again for each run, since plans are kept and a diagram is quick to make."""
        poset = Poset(problem.terms, self.problem.closure[0], self._reverse, has_followers)
        return poset, Lattice(poset, Diagram(poset.above, MAX_ENTRIES, math.inf, run), run)

    def total_weight(self, run: Run) -> Magnitude:
        _, lattice = self._lay_out(self.problem, True, run)
        return sums.total_weight(lattice, needs_wide_entries(self.problem.terms), run)

    def count_remainders(self, primes: Sequence[int], run: Run) -> list[int]:
        _, lattice = self._lay_out(self.problem, True, run)
        return sums.count_remainders(lattice, primes, run)

    def distribution(self, run: Run) -> Distribution:
        return self._distribution(self.problem, run)

    def term_chances(self, problem: Problem, run: Run) -> tuple[Magnitude, Reals]:
        distribution = self._distribution(problem, run)
        return distribution.table.total_weight(), pair_chances(problem, distribution.pairwise(run))

    def _distribution(self, problem: Problem, run: Run) -> "_DownSets":
        only_samples = self.goal is Goal.SAMPLE
        poset, lattice = self._lay_out(problem, only_samples, run)
        table = DownSetSums(lattice, needs_wide_entries(problem.terms), 1 if only_samples else FORWARD_SHARE, run)
        return _DownSets(table, poset.elements, self._reverse)


class _DownSets:
    def __init__(self, table: DownSetSums, elements: Indices, reverse: bool) -> None:
        self.table = table
        self._elements = elements
        self._number = elements.argsort()
        self._step = -1 if reverse else 1
        self._found: tuple[Reals, Reals] | None = None

    def _marginals(self, run: Run) -> tuple[Reals, Reals]:
        self._found = self._found or marginals.marginals(self.table, run)
        return self._found

    def ranks(self, run: Run) -> Reals:
        return self._marginals(run)[0][self._number, :: self._step]

    def pairwise(self, run: Run) -> Reals:
        ahead = self._marginals(run)[1][np.ix_(self._number, self._number)]
        return ahead if self._step > 0 else ahead.T

    def sample(self, count: int, rng: "np.random.Generator", run: Run) -> Indices:
        shape = count, len(self._elements)
        times = samples.sample_times(self.table, rng.random(shape), rng.standard_exponential(shape), run)
        return self._elements[times.argsort(axis=1)[:, :: self._step]]
