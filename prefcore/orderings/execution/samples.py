"""Run a plan for exact, independent samples."""

from functools import partial

import numpy as np

from prefcore._base.arrays import Indices
from prefcore._runtime.jobs import Job, row_blocks
from prefcore.orderings.engines.base import Engine
from prefcore.orderings.execution.log_partition import Execution, with_engine
from prefcore.orderings.planning.planner import Planner
from prefcore.orderings.planning.plans import Leaf, Node, Product, Sum

SECONDS_AN_ENTRY = 1e-7


class Sampler(Execution):
    def __init__(self, planner: Planner, job: Job, rng: "np.random.Generator") -> None:
        super().__init__(planner, job)
        self._rng = rng

    def sample(self, node: Node, count: int) -> Indices:
        """One ordering a row, for one or more rows."""
        if isinstance(node, Leaf):
            return with_engine(node, partial(self._from_engine, node, count))
        if isinstance(node, Product):
            return self._from_parts(node, count)
        assert isinstance(node, Sum)
        chances = np.fromiter(self.case_chances(node), float)
        chosen = self._rng.choice(len(chances), count, p=chances / chances.sum())
        orders = np.empty((count, node.rest.size), np.int32)
        rows = np.split(chosen.argsort(kind="stable"), np.bincount(chosen).cumsum())
        for i, own in enumerate(rows):
            if len(own):
                orders[own] = self.sample(self.case(node, i), len(own))
        return orders

    def _from_engine(self, leaf: Leaf, count: int, engine: Engine) -> Indices:
        size = leaf.problem.size
        distribution = leaf.distribution or self._job.call(engine.distribution, engine.seconds)
        orders = np.empty((count, size), np.int32)
        for block in row_blocks(count, size):
            rows = orders[block]
            rows[:] = self._job.call(partial(distribution.sample, len(rows), self._rng), rows.size * SECONDS_AN_ENTRY)
        self._planner.cache.keep_sampler(leaf, distribution, engine.memory, self._planner.settings.memory)
        return orders

    def _from_parts(self, node: Product, count: int) -> Indices:
        """Give every element a place, and then fill each part's places with a sample of it."""
        if node.is_whole:
            return self.sample(node.branches[0].node, count)
        parts = [(members, self.sample(branch, count)) for members, branch in node.branches]
        orders = np.empty((count, node.size), np.int32)
        alone = node.loose_elements()
        in_turn = np.arange(node.size) if node.stages is None else node.stages.argsort(kind="stable").argsort()
        for block in row_blocks(count, node.size):
            places = np.tile(in_turn, (block.stop - block.start, 1))
            rows = np.arange(block.start, block.stop)[:, None]
            if node.stages is None:
                self._rng.permuted(places, axis=1, out=places)
            orders[rows, places[:, alone]] = alone
            for members, drawn in parts:
                orders[rows, np.sort(places[:, members], axis=1)] = members[drawn[block]]
        return orders
