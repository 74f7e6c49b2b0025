"""What a model remembers between questions."""

import threading
from collections import deque
from collections.abc import Hashable

from prefcore.orderings.engines.base import Distribution, Goal
from prefcore.orderings.planning.plans import Leaf, Node
from prefcore.orderings.representation.problem import Problem

CAPACITY = 2_000_000  # in pairs, roughly
MAX_SAMPLER_BYTES = 2e8


class PlanCache:
    """Plans of connected problems, with the answers that they have found. The least recent are dropped."""

    def __init__(self) -> None:
        self._recent: dict[Hashable, Node] = {}
        self._older: dict[Hashable, Node] = {}
        self._load = 0
        self._samplers: deque[tuple[Leaf, float]] = deque()
        self._sampler_bytes = 0.0

    def get(self, key: Hashable) -> Node | None:
        return self._recent.get(key) or self._older.get(key)

    def put(self, key: Hashable, node: Node, problem: Problem, goal: Goal) -> None:
        if key in self._recent:
            return
        if self._load > CAPACITY:
            self._older = self._recent
            self._recent = {}
            self._load = 0
        self._recent[key] = node
        self._load += 100 + 5 * problem.size + len(problem.first) + 20 * len(problem.clauses)
        if goal in (Goal.RANKS, Goal.PAIRWISE):
            self._load += problem.size**2 // 4

    def keep_sampler(self, leaf: Leaf, distribution: Distribution, size: float, memory_limit: float) -> None:
        """Save a later call from rebuilding its tables, if that takes only a small share of the memory."""
        room = min(MAX_SAMPLER_BYTES, memory_limit / 8)
        with _KEEPING:
            if leaf.distribution is None and size <= room:
                while self._samplers and self._sampler_bytes + size > room:
                    oldest, freed = self._samplers.popleft()
                    oldest.distribution = None
                    self._sampler_bytes -= freed
                self._samplers.append((leaf, size))
                leaf.distribution = distribution
                self._sampler_bytes += size


_KEEPING = threading.Lock()
